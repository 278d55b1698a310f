"""How long a subscriber table takes to read, against csv or openpyxl alone and a tenth of the rows.

python tools/benchmark_tables.py
"""

import csv
import io
import time

import openpyxl

from gateway.intake.routes import parse_routes

ROWS = 100_000
HEADER = ["subscriber", "channel", "address", "language", "countries", "lowest_level", "exercises"]


def table(count):
    yield HEADER
    for n in range(count):
        address = ("fax", f"0039 06 5{n:06}") if n % 5 == 0 else ("email", f"duty{n}@port.example")
        yield [f"Capitaneria {n}", *address, "it", "Italy; AL", "arancione", "yes"]


def as_csv(count):
    csv.writer(output := io.StringIO()).writerows(table(count))
    return output.getvalue().encode()


def as_xlsx(count):
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()
    for row in table(count):
        sheet.append(row)
    workbook.save(output := io.BytesIO())
    return output.getvalue()


def bare_csv(data):
    return list(csv.reader(io.StringIO(data.decode())))


def bare_xlsx(data):
    return list(openpyxl.load_workbook(io.BytesIO(data), read_only=True).active.values)


def processor_seconds(read, *arguments):
    start = time.process_time()
    read(*arguments)
    return time.process_time() - start


def main():
    parse_routes(as_csv(10), "warm-up")
    kinds = ("CSV", as_csv, "csv.reader", bare_csv), ("xlsx", as_xlsx, "openpyxl", bare_xlsx)
    for name, write, bare_name, bare in kinds:
        data = write(ROWS)
        whole = processor_seconds(parse_routes, data, name)
        tenth = processor_seconds(parse_routes, write(ROWS // 10), name)
        print(
            f"{name}: {ROWS:,} routes in {whole:.1f} s of processor time, "
            f"{whole / processor_seconds(bare, data):.1f} times {bare_name} alone, "
            f"{whole / tenth:.1f} times a tenth of the rows",
            flush=True,
        )


if __name__ == "__main__":
    main()
