"""Write the `small` and `chapter` suites to data/, and the proven optima of all suites."""

from pathlib import Path

import sts_compare
import sts_models
from sts_models.generators.suites import SUITES

data = Path(__file__).parent.parent / "data"
lines = ["suite,instance,optimum"]
for suite in SUITES:
    for instance in sts_models.suite(suite):
        if suite in ("small", "chapter"):
            sts_models.write(instance, data / suite / f"{instance.name}.json")
        result = sts_compare.solve(instance, time_limit=600)
        if result.status == "optimal":
            lines.append(f"{suite},{instance.name},{result.cost:.0f}")
(data / "optima.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
