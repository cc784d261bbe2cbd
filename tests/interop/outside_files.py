"""Reads and writes files with the `tsfile` and `nanots-db` packages, in their own interpreter.

Usage: outside_files.py FUNCTION PATH. It prints the file's points as JSON: device, field, time,
value. A float's value is in hexadecimal.
"""

import json
import math
import sys


def spelt(value):
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else value.hex()
    return value.decode() if isinstance(value, bytes) else value


def read_tsfile(path):
    import tsfile

    with tsfile.TsFileReader(path) as reader:
        [(table, schema)] = reader.get_all_table_schemas().items()
        names = schema.get_column_names()
        with reader.query_table(table, names) as rows:
            while rows.next():
                time, device, *cells = (
                    rows.get_value_by_index(i + 1) for i in range(len(names) + 1)
                )
                for name, cell in zip(names[1:], cells, strict=True):
                    yield device or "", name, time, cell


def sample(kind, row):
    """None in some rows, and in long stretches for text."""
    if (row // 12_000 % 2 == 0) if kind == "TEXT" else (row % 7 == 3):
        return None
    number = (row * 7919) % 1009 - 500
    return {
        "BOOLEAN": number > 0,
        "INT32": number * 4_000_000,
        "INT64": number << 50,
        "FLOAT": number / 8,
        "DOUBLE": number / 7,
    }.get(kind, f"é{number}")


KINDS = ["BOOLEAN", "INT32", "INT64", "FLOAT", "DOUBLE", "TEXT", "STRING"]


def write_table(path):
    import tsfile
    from tsfile import ColumnCategory, ColumnSchema, TSDataType

    names = ["site", "unit", *(kind.lower() + "s" for kind in KINDS)]
    kinds = [TSDataType[kind] for kind in ["STRING", "STRING", *KINDS]]
    roles = [ColumnCategory.TAG] * 2 + [ColumnCategory.FIELD] * len(KINDS)
    schema = tsfile.TableSchema("pumps", list(map(ColumnSchema, names, kinds, roles)))
    with tsfile.TsFileTableWriter(path, schema) as writer:
        for site, first, count in (("a", 0, 25_000), (None, 0, 3), ("a", 25_000, 50)):
            tablet = tsfile.Tablet(names, kinds, count)
            for row in range(count):
                tablet.add_timestamp(row, first + row)
                cells = [site, "u", *(sample(kind, first + row) for kind in KINDS)]
                for name, cell in zip(names, cells, strict=True):
                    if cell is not None:
                        tablet.add_value_by_name(name, row, cell)
                    if name not in ("site", "unit"):
                        yield "site=a,unit=u" if site else "unit=u", name, first + row, cell
            writer.write_table(tablet)
            writer.flush()


def write_tree(path):
    import tsfile

    writer = tsfile.TsFileWriter(path)
    for kind in KINDS:
        series = tsfile.TimeseriesSchema(kind.lower(), tsfile.TSDataType[kind])
        writer.register_timeseries("root.plant.pump", series)
    for row in range(12_000, 12_300):
        cells = [(kind, sample(kind, row)) for kind in KINDS if sample(kind, row) is not None]
        fields = [tsfile.Field(kind.lower(), cell, tsfile.TSDataType[kind]) for kind, cell in cells]
        writer.write_row_record(tsfile.RowRecord("root.plant.pump", row, fields))
        yield from (("root.plant.pump", kind.lower(), row, cell) for kind, cell in cells)
    writer.close()


def read_nanots(path, *devices):
    import nanots_db

    database = nanots_db.Db(path)
    for device in devices:
        times, columns = database.query_table_range_typed(device, -(2**63), 2**63 - 1)
        for position, column in enumerate(columns):
            yield from (
                (device, position, time, cell) for time, cell in zip(times, column, strict=True)
            )


def write_nanots(path):
    import nanots_db

    kinds = {"BOOLEAN": "bool", "INT64": "i64", "DOUBLE": "f64", "STRING": "utf8"}
    database = nanots_db.Db(path)
    database.create_table_typed("edge", list(kinds.items()))
    for row in range(2500):
        cells = [sample(kind, row) for kind in kinds]
        database.append_row_typed("edge", row, cells)
        yield from (("edge", kind, row, cell) for kind, cell in zip(kinds, cells, strict=True))
        if row == 1100:
            database.flush()


if __name__ == "__main__":
    points = globals()[sys.argv[1]](*sys.argv[2:])
    json.dump([[*key, spelt(value)] for *key, value in points if value is not None], sys.stdout)
