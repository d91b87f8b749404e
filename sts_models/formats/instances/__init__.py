"""Reading and writing instances. `registry` lists the formats."""
