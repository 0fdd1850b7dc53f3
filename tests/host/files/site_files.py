"""The same three sites, as different programs and people save them."""

import io
import json
import zipfile

import openpyxl

SITES = [
    ("church", 46.5125, -8.25, 609.6),
    ("school", 46.525, -8.2625, 640.08),
    ("Total", 46.5375, -8.275, 579.12),  # a filling station
]


def table(header, row):
    return "\n".join([header, *(row(*site) for site in SITES)]).encode()


def colons(degrees):
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{'-' * (degrees < 0)}{minutes // 60}:{minutes % 60}:{seconds}.00"


def zipped(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def workbook():
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Stations"], [], ["Site", "Latitude", "Longitude", "Elevation (m)"], *SITES):
        sheet.append(row)
    book.save(packed)
    return packed.getvalue()


PLAIN = table("name,lat,lon,height_m", "{},{},{},{}".format)
GPX = (
    table(
        '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">',
        '<wpt lat="{1}" lon="{2}"><ele>{3}</ele><time>2026-01-02T03:04:05Z</time>'
        "<name>{0}</name></wpt>".format,
    )
    + b'<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>'
)
KML = (
    table(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><name>Night</name>',
        "<Placemark><name>{0}</name><Point><coordinates>\n {2},{1},{3} </coordinates></Point>"
        "</Placemark>".format,
    )
    + b"<Placemark><name>road</name><LineString/></Placemark></Folder></kml>"
)
FEATURES = [
    {
        "properties": {"Name": f"\x1b[32m{name}\0", "lat": 0, "height_m": height_m},
        "geometry": {"type": "Point", "coordinates": [lon, lat]},
    }
    for name, lat, lon, height_m in SITES
]
FORMS = {
    "gpx": GPX,
    "gpx in UTF-16": GPX.decode().encode("utf-16"),
    "kml": KML,
    "kmz": zipped("doc.kml", KML),
    "geojson": json.dumps({"features": FEATURES}).encode(),
    "xlsx": workbook(),
    "gis": table("X,Y,Z,label", "{2},{1},{3},{0}".format),
    "survey": table("Point,Lat (dd),Long (dd),Ellipsoidal height", "{},{},{},{}".format),
    "sea level": table("name,lat,lon,height_msl", "{},{},{},{}".format),
    "feet": table("name,lat,lon,Alt (ft)", lambda n, a, o, h: f"{n},{a},{o},{h / 0.3048:.1f}"),
    "feet in cells": table(
        "name;lat;lon;height", lambda n, a, o, h: f"{n};{a};{o};{h / 0.3048:,.0f} ft"
    ),
    "colons": table("name,lat,lon,ele", lambda n, a, o, h: f"{n},{colons(a)},{colons(o)},{h}"),
    "hemispheres": table("name,lat,N/S,lon,E/W,alt", lambda n, a, o, h: f"{n},{a},N,{-o},west,{h}"),
    "unnamed hemispheres": table("name,lat,,lon,,alt", lambda n, a, o, h: f"{n},{a},N,{o},W,{h}"),
    "exponents": table("name,lat,lon,ew,alt", lambda n, a, o, h: f"{n},{a:E},{-o:E},W,{h}"),
    "west in the heading": table("name,lat,Lon (W),alt", lambda n, a, o, h: f"{n},{a},{-o},{h}"),
}
