"""Known formats that we do not read, each with what to do instead.

A CSV file may begin with any word, so no signature here is a word alone: each goes on to bytes
that no text has, or to a second tag or line.
"""

import codecs
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import AnyStr

_UNPACK = "unpack it first"
_AS_CSV = "save its table as CSV"
_AS_XLSX = "save it as xlsx or CSV"
_COPY = "copy its table into a spreadsheet"
_AS_LAYER = "save its layer as GeoPackage or GeoJSON, as QGIS can"
_GIVE_SITES = "give the sites as a table or as a layer of points"
_AS_STREETS = "give it as --streets, and beside that its buildings may be the targets"
# These are read where streets are.
OSM_PBF = f"an OpenStreetMap PBF file; {_AS_STREETS}"
OSM_XML = f"an OpenStreetMap XML file; {_AS_STREETS}"
OPEN_STREET_MAP = (OSM_PBF, OSM_XML)
GRAPHML = (
    "a GraphML file; give its sites and links as tables, a design as .json or .csv, "
    "or osmnx's graph as --streets"
)

_GZIP = b"\x1f\x8b"
_R_DATA = rb"(RD[XB][23]\n)?X\n\0\0\0[\x02\x03]"
_R = f"an R data file; {_AS_CSV}"
_NUMPY = f"a NumPy file; {_AS_CSV}"
_MAPINFO = f"a MapInfo file; {_AS_LAYER}"
_DBASE = "a dBase table; if it is part of a shapefile, give the .shp file, or else save it as CSV"
_QGIS = "a QGIS project, which only points to its layers; give a layer's own file"
_HTML = f"a web page (HTML), whatever its name; open it in a spreadsheet and {_AS_XLSX}"
_MODEL = "not an instance; give the file that it was made from"

_BY_FIRST_BYTES = {
    _GZIP: f"compressed with gzip; {_UNPACK}",
    rb"BZh[1-9]1AY&SY": f"compressed with bzip2; {_UNPACK}",
    rb"\xfd7zXZ\0": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd; {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    rb".{257}ustar(  )?\0": f"a tar archive; {_UNPACK}",
    rb"%PDF-\d\.\d *[\r\n%]": f"a PDF file; {_COPY}",
    rb"\x89PNG\r\n": f"a PNG image; {_GIVE_SITES}",
    rb"\xff\xd8\xff": f"a JPEG image; {_GIVE_SITES}",
    rb"GIF8[79]a.{0,6}\0": f"a GIF image; {_GIVE_SITES}",
    rb"BM.{4}\0\0\0\0": f"a BMP image; {_GIVE_SITES}",
    rb"RIFF.{3}\0WEBP": f"a WebP image; {_GIVE_SITES}",
    rb"II[*+]\0|MM\0[*+]": f"a TIFF or GeoTIFF image; {_GIVE_SITES}",
    rb"PAR1\x15": f"a Parquet file; {_AS_CSV}",
    rb"ARROW1\0\0|FEA1\0\0|\xff{4}..\0\0": f"an Arrow or Feather file; {_AS_CSV}",
    rb"\x89HDF\r\n": f"an HDF5 file; {_AS_CSV}",
    rb"\x93NUMPY[\x01-\x03]": _NUMPY,
    rb"MATLAB \d\.\d MAT-file.{105}(\0[\x01\x02]|[\x01\x02]\0)": f"a MATLAB file; {_AS_CSV}",
    _R_DATA: _R,
    rb"\x80[\x02-\x05]": f"a Python pickle; {_AS_CSV}",
    rb"\$FL[23]@\(#\)": f"an SPSS file; {_AS_CSV}",
    rb"<stata_dta><header>|[\x71-\x73][\x01\x02]\x01\0": f"a Stata file; {_AS_CSV}",
    rb"\0\x01\0\0Standard (Jet|ACE) DB": f"an Access database; {_AS_CSV}",
    # A version and a date; two reserved zeros; the type of the first field.
    rb"[\x03\x04\x30\x31\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0.{29}[A-Z]": _DBASE,
    rb"\x09(\0\x04|[\x02\x04]\x06)\0..\x10\0": f"a sheet of Excel 4 or older; {_AS_XLSX}",
    rb"\0\0\0.\n\tOSMHeader": OSM_PBF,
    rb"fgb\x03fgb": f"a FlatGeobuf file; {_AS_LAYER}",
    rb"AC10\d\d\0\0": f"a DWG drawing; {_AS_LAYER}",
    rb"AutoCAD Binary DXF\r\n\x1a": f"a DXF drawing; {_AS_LAYER}",
    rb"PK\x03\x04.{26}mimetype[\w/.]+opendocument\.(text|presentation)": (
        f"an OpenDocument text or presentation; {_COPY}"
    ),
}

# Zips that are one document, which may have a workbook embedded in it.
_BY_OWN_MEMBER = {
    r"xl/workbook\.bin$": f"a binary Excel workbook (xlsb); {_AS_XLSX}",
    r"word/document\d*\.xml$": f"a Word document; {_COPY}",
    r"ppt/presentation\.xml$": f"a PowerPoint presentation; {_COPY}",
    r"Index/Document\.iwa$": "an Apple Numbers or Pages document; export it as xlsx or CSV",
}

# Zips of files, which are foreign only if they hold nothing that we read.
_READABLE_MEMBER = re.compile(
    r"\.(csv|tsv|txt|xls[xm]?|ods|shp|gpkg|km[lz]|(geo)?json|stp)$", re.IGNORECASE
)
_BY_ANY_MEMBER = {
    r"(?i).*\.gdbtable$": f"a file geodatabase; {_AS_LAYER}",
    r"(?i).*\.(map|mif)$": _MAPINFO,
    r"(?i).*\.qgs$": _QGIS,
    r"(?i).*\.npy$": _NUMPY,
}

# The first tag, past any declarations and comments, if another tag follows it.
_XML_ROOT = re.compile(
    r"(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!\w[^>]*>\s*)*+<(?:[\w.-]+:)?([\w-]++)[^<>]*>\s*<", re.DOTALL
)
_BY_XML_ROOT = {
    "html": _HTML,
    "head": _HTML,
    "meta": _HTML,
    "table": _HTML,
    "workbook": f"an Excel 2003 XML workbook; {_AS_XLSX}",
    "gpx": f"a GPX file; {_AS_LAYER}",
    "featurecollection": f"a GML file; {_AS_LAYER}",
    "graphml": GRAPHML,
    "osm": OSM_XML,
    "qgis": _QGIS,
    "svg": f"an SVG image; {_GIVE_SITES}",
}

_JSON_START = re.compile(r'(\[\s*)?\{\s*"')
_READABLE_JSON = re.compile(
    r'"sts-|"Feature(Collection)?"|"(hubs|target_nodes|steiner_nodes|cost_matrices)"\s*:'
)
_ROUTING_MATRIX = (
    "a routing service's matrix, which has no ids; "
    "save it as a matrix with the sites' ids along its top and side"
)
_BY_JSON_CONTENT = {
    r'.*"type"\s*:\s*"Topology"': f"a TopoJSON file; {_AS_LAYER}",
    r'.*"geometryType"\s*:\s*"esriGeometry': f"an Esri JSON file; {_AS_LAYER}",
    # OSRM, openrouteservice and GraphHopper; OSRM with its places first; Valhalla; Google.
    r'.*"(distances|durations|times|weights)"\s*:\s*\[\s*\[': _ROUTING_MATRIX,
    r'.*"(sources|destinations)"\s*:\s*\[\s*\{\s*"(hint|location|lat)"': _ROUTING_MATRIX,
    r'.*"sources_to_targets"\s*:': _ROUTING_MATRIX,
    r'.*"(destination_addresses|origin_addresses|originIndex)"\s*:': _ROUTING_MATRIX,
}

_BY_FIRST_LINES = {
    r"<\?xml[^>]*>\s*<office:document\s": "a flat OpenDocument file; save it as ODS, xlsx or CSV",
    r"(999\n[^\n]*\n *)*0\nSECTION\n": f"a DXF drawing; {_AS_LAYER}",
    r'(?i)!table\n!version|version +\d+\ncharset +"': _MAPINFO,
    r"([A-Z_]+ *:[^\n]*\n+)+ *(NODE_COORD|EDGE_WEIGHT)_SECTION *\n": (
        "a TSPLIB file, which has no hubs; save its points as a table, with a type and a cost"
    ),
    r"(?i)(\\[^\n]*\n+)*(min|max)(imi[sz]e|imum)? *\n *\w+ *:[^,;\t\n]*\n": (
        f"a model in LP format, {_MODEL}"
    ),
    r"(\*[^\n]*\n+)*NAME\b[^\n]*\n(OBJSENSE\s+\w+ *\n)?ROWS *\n +[NELG] ": (
        f"a model in MPS format, {_MODEL}"
    ),
}


def foreign_format(head: bytes, members: Sequence[str] = ()) -> str | None:
    """A phrase to follow "this is ", or None for a file that we read or might.

    Args:
        head: The file's first 64 kB.
        members: The names in it, if it is a zip.
    """
    if head.startswith(_GZIP) and re.match(_R_DATA, _unpacked_start(head)):
        return _R  # R compresses its files, and unpacking one would not help
    if kind := _first_match(_BY_FIRST_BYTES, [head]):
        return kind
    return _foreign_zip(members) if members else _foreign_text(_decoded(head))


def _foreign_zip(members: Sequence[str]) -> str | None:
    if kind := _first_match(_BY_OWN_MEMBER, members):
        return kind
    if any(map(_READABLE_MEMBER.search, members)):
        return None
    return _first_match(_BY_ANY_MEMBER, members)


def _foreign_text(text: str) -> str | None:
    if _JSON_START.match(text):
        return None if _READABLE_JSON.search(text) else _first_match(_BY_JSON_CONTENT, [text])
    root = _XML_ROOT.match(text)
    if root and root[1].lower() in _BY_XML_ROOT:
        return _BY_XML_ROOT[root[1].lower()]
    return _first_match(_BY_FIRST_LINES, [text])


def _first_match(kinds: Mapping[AnyStr, str], candidates: Sequence[AnyStr]) -> str | None:
    """The kind of the first pattern that one of the candidates begins with."""
    for pattern, kind in kinds.items():
        if any(map(re.compile(pattern, re.DOTALL).match, candidates)):
            return kind
    return None


def _decoded(head: bytes) -> str:
    is_utf_16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16" if is_utf_16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").lstrip()


def _unpacked_start(gzipped: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=16 + zlib.MAX_WBITS).decompress(gzipped, 16)
    except zlib.error:
        return b""
