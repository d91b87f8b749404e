"""What mapping programs save: GeoJSON, shapefiles and GeoPackages."""
