"""InfluxQL statements in the shapes of TSBS's devops and IoT queries, under its names for them."""

from datetime import UTC, datetime
from random import Random

from bench.compare.fleet import FIELDS, HOUR, START, host_name
from bench.compare.sizes import Sizes
from bench.compare.trucks import FLEETS, truck_name

TEN_MINUTES = 600


def statements(sizes: Sizes, instance: int) -> dict[str, str]:
    """One statement of each shape. Each instance has its own hosts, trucks and times."""
    random = Random(f"{sizes.seed} {instance}")
    return _devops(sizes, random) | _iot(sizes, random)


def _moment(seconds: int) -> str:
    return f"'{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}'"


def _window(random: Random, seconds: int, hours_of_data: int, grain: int = 1) -> str:
    start = START + random.randrange(0, max(1, hours_of_data * HOUR - seconds), grain)
    return f"time >= {_moment(start)} AND time < {_moment(start + seconds)}"


def _devops(sizes: Sizes, random: Random) -> dict[str, str]:
    def during(hours: int) -> str:
        return _window(random, hours * HOUR, sizes.devops_hours)

    def hosts(count: int) -> str:
        numbers = random.sample(range(sizes.devops_hosts), min(count, sizes.devops_hosts))
        return "(" + " OR ".join(f"hostname = '{host_name(number)}'" for number in numbers) + ")"

    def each(function: str, count: int) -> str:
        return ", ".join(f"{function}({field})" for field in FIELDS[:count])

    def maxima(fields: int, count: int, hours: int, width: str) -> str:
        where = f"{hosts(count)} AND {during(hours)}"
        return f"SELECT {each('max', fields)} FROM cpu WHERE {where} GROUP BY time({width})"

    def means(fields: int) -> str:
        groups = "GROUP BY time(1h), hostname"
        return f"SELECT {each('mean', fields)} FROM cpu WHERE {during(12)} {groups}"

    end = _moment(START + random.randrange(HOUR, sizes.devops_hours * HOUR))
    return {
        **{
            f"single-groupby-{fields}-{count}-{hours}": maxima(fields, count, hours, "1m")
            for fields in (1, 5)
            for count, hours in ((1, 1), (1, 12), (8, 1))
        },
        "cpu-max-all-1": maxima(len(FIELDS), 1, 8, "1h"),
        "cpu-max-all-8": maxima(len(FIELDS), 8, 8, "1h"),
        "cpu-max-all-32-24": maxima(len(FIELDS), 32, 24, "1h"),
        "double-groupby-1": means(1),
        "double-groupby-5": means(5),
        "double-groupby-all": means(len(FIELDS)),
        "high-cpu-1": f"SELECT * FROM cpu WHERE usage_user > 90.0 AND {hosts(1)} AND {during(12)}",
        "high-cpu-all": f"SELECT * FROM cpu WHERE usage_user > 90.0 AND {during(12)}",
        "lastpoint": "SELECT * FROM cpu GROUP BY hostname ORDER BY time DESC LIMIT 1",
        "groupby-orderby-limit": f"SELECT max(usage_user) FROM cpu WHERE time < {end} "
        "GROUP BY time(1m) LIMIT 5",
    }


def _iot(sizes: Sizes, random: Random) -> dict[str, str]:
    fleet = f"fleet = '{random.choice(FLEETS)}'"
    always = _window(random, sizes.iot_hours * HOUR, sizes.iot_hours)
    ten_minutes = _window(random, TEN_MINUTES, sizes.iot_hours, grain=TEN_MINUTES)
    truck = truck_name(random.randrange(sizes.trucks))

    def sessions(hours: int, rest_minutes_an_hour: int) -> str:
        most = min(hours, sizes.iot_hours) * (60 - rest_minutes_an_hour) // 10
        return f"""
            SELECT "name", driver FROM (
                SELECT count(*) AS periods FROM (
                    SELECT mean(velocity) AS speed FROM readings
                    WHERE {fleet} AND {_window(random, hours * HOUR, sizes.iot_hours)}
                    GROUP BY time(10m), "name", driver)
                WHERE speed > 1 GROUP BY "name", driver)
            WHERE periods_speed > {most}"""

    # Each is 1 or 0, since InfluxQL has no comparison outside WHERE and takes 0 / 0 for 0.
    moving = "floor(mean(velocity) / 10) / floor(mean(velocity) / 10)"
    mostly_broken = "floor(2 * (sum(bad) / count(bad))) / floor(2 * (sum(bad) / count(bad)))"
    shapes = {
        "last-loc": f"""
            SELECT latitude, longitude FROM readings WHERE {fleet}
            GROUP BY "name", driver ORDER BY time LIMIT 1""",
        "single-last-loc": f"""
            SELECT "name", driver, latitude, longitude FROM readings WHERE "name" = '{truck}'
            ORDER BY time LIMIT 1""",
        "low-fuel": f"""
            SELECT "name", driver, fuel_state FROM "diagnostics"
            WHERE fuel_state <= 0.1 AND {fleet}
            GROUP BY "name" ORDER BY time DESC LIMIT 1""",
        "high-load": f"""
            SELECT "name", driver, current_load, load_capacity FROM (
                SELECT current_load, load_capacity FROM "diagnostics" WHERE {fleet}
                GROUP BY "name", driver ORDER BY time DESC LIMIT 1)
            WHERE current_load >= 0.9 * load_capacity
            GROUP BY "name", driver ORDER BY time DESC""",
        "stationary-trucks": f"""
            SELECT "name", driver FROM (
                SELECT mean(velocity) AS speed FROM readings WHERE {ten_minutes}
                GROUP BY time(10m), "name", driver, fleet)
            WHERE {fleet} AND speed < 1 GROUP BY "name" """,
        "long-driving-sessions": sessions(4, 5),
        "long-daily-sessions": sessions(24, 35),
        "avg-vs-projected-fuel-consumption": """
            SELECT mean(fuel_consumption) AS used, mean(nominal_fuel_consumption) AS projected
            FROM readings WHERE velocity > 1 GROUP BY fleet""",
        "avg-daily-driving-duration": f"""
            SELECT count(speed) / 6 AS hours FROM (
                SELECT mean(velocity) AS speed FROM readings WHERE {always}
                GROUP BY time(10m), fleet, "name", driver)
            WHERE {always} GROUP BY time(1d), fleet, "name", driver""",
        "avg-daily-driving-session": f"""
            SELECT mean(minutes) FROM (
                SELECT difference(change) AS turn, elapsed(change, 1m) AS minutes FROM (
                    SELECT change FROM (
                        SELECT difference(moving) AS change FROM (
                            SELECT {moving} AS moving FROM readings WHERE "name" != '' AND {always}
                            GROUP BY time(10m), "name" fill(0))
                        GROUP BY "name")
                    WHERE change != 0 GROUP BY "name")
                GROUP BY "name")
            WHERE turn = -2 AND {always} GROUP BY time(1d), "name" """,
        "avg-load": """
            SELECT mean(share) FROM (
                SELECT current_load / load_capacity AS share FROM "diagnostics"
                GROUP BY "name", fleet, model)
            GROUP BY fleet, model""",
        "daily-activity": f"""
            SELECT count(faults) / 144 FROM (
                SELECT mean(status) AS faults FROM "diagnostics" WHERE {always}
                GROUP BY time(10m), model, fleet)
            WHERE {always} AND faults < 1 GROUP BY time(1d), model, fleet""",
        "breakdown-frequency": f"""
            SELECT count(change) FROM (
                SELECT difference(broken) AS change FROM (
                    SELECT {mostly_broken} AS broken FROM (
                        SELECT model, status / status AS bad FROM "diagnostics" WHERE {always})
                    WHERE {always} GROUP BY time(10m), model)
                GROUP BY model)
            WHERE change = 1 GROUP BY model""",
    }
    return {name: " ".join(text.split()) for name, text in shapes.items()}
