"""What people save: sites, links and distances in CSV, TSV and xlsx."""
