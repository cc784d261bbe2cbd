"""The data that goes into both servers. It is seeded, and the same on every run but for `recent`.

Floats are multiples of a power of two, so that their sums do not depend on the order of adding.
"""

import functools
import time
from collections.abc import Iterator
from datetime import datetime
from random import Random

from influxql.answers import decoded, errors
from influxql.endpoint import Endpoint

MINUTE, HOUR, DAY = 60, 3600, 86400


def seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


# Most measurements span these six hours, which InfluxDB keeps in one shard.
START = seconds("2023-11-15T00:00:00Z")
END = START + 6 * HOUR
# `meter` has six days from each of these. Clocks change in America, in Europe, and then both again.
METER_STARTS = [
    seconds(f"2023-{day}T00:00:00Z") for day in ("03-09", "03-23", "10-26", "11-02")
]  # fmt: skip
METER_SPAN = 6 * DAY

SCHEMA = """
CREATE DATABASE plant;
CREATE RETENTION POLICY archive ON plant DURATION 5200w REPLICATION 1;
CREATE RETENTION POLICY "by hour" ON plant DURATION INF REPLICATION 1;
CREATE DATABASE tiny;
CREATE DATABASE "odd-name.db";
CREATE DATABASE telegraf WITH DURATION 2600w NAME raw;
CREATE RETENTION POLICY hourly ON telegraf DURATION INF REPLICATION 1;
CREATE DATABASE vacant
"""

# It is small enough for an answer to be worked out by eye. Times are in seconds.
TINY = """
m,k=a f=1.5,i=10i,s="x",b=true 0
m,k=a f=2.5,i=30i,s="y",b=false 10
m,k=a f=-4,s="y" 20
m,k=a i=20i,b=true 50
m,k=b f=8,i=5i,s="x" 5
m,k=b f=0,i=-7i,s="Z",b=false 35
m,k=c f=16 65
ties,k=a v=3i 10
ties,k=b v=1i 10
ties,k=a v=2i 20
ties,k=b v=4i 20
huge v=9223372036854775807i,w=9007199254740993i,f=1e308 1
huge v=1i,w=-9223372036854775808i,f=1e-7 2
huge f=123456789012345678901234 3
early v=1 -90
early v=2 -30
early v=4 30
bare v=1 1
bare,k=a v=2 2
"""

ODD = r"""
two\ words,tag\ key=tag\ value field\ key=1,a.b=2 1
two\ words,tag\ key=a\,b\=c field\ key=3,a.b=4 2
select,from=where group=1,limit=2i,name="n" 1
größe,città=Zürich wärme=21.5,文字="値 😀" 1
°C,entity_id=hall value=19.5 1
%,entity_id=hall value=40 1
a.b/c,path=/var/log quote="say \"hi\" \\ it's",markup="<a&b>",blank="" 1
a.b/c,path=it's quote="comma, and
newline" 2
Case,K=A V=1,v=2 1
case,k=a V=3,v=4 1
9lives,1st=x 2nd=2 1
shadow,level=low,k=a level=1,v=10 1
shadow,level=high,k=a level=2,v=20 2
shadow,k=b level=3,v=30 3
disk,device=sda,host=a used=1i 1
disk,device=sdb,host=a used=2i 2
disk,host=b used=4i 3
sorting,a=1,b=2 v=1 1
sorting,a=10 v=2 2
sorting,b=1 v=3 3
sorting,a=1!,b=1 v=4 4
sorting,a=1,a1=x v=5 5
sorting,a=B v=6 6
sorting,a=a v=7 7
"""

NANOSECONDS = """
fine v=1 1700000000000000001
fine v=2 1700000000000001000
fine v=3 1700000000001000000
fine v=4 1700000000120000000
fine v=5 1700000001999999999
"""

PUMPS = [
    "line=a,site=north,unit=p1",
    "line=b,site=north,unit=p2",
    "line=a,site=south,unit=p3",
    "site=south,unit=p4",
    "line=b,unit=p5",
]
HOSTS = ["host=a,region=eu", "host=b,region=eu", "host=c,region=us", "host=d"]
STATES = ["idle", "run", "run", "fault", "Run hot"]


def _line(series: str, at: int, **fields: float | str | None) -> str:
    def spelled(value: float | str) -> str:
        return {str: '"{}"', int: "{}i"}.get(type(value), "{}").format(value)

    values = ",".join(f"{k}={spelled(v)}" for k, v in fields.items() if v is not None)
    return f"{series} {values} {at}"


def _times(random: Random, number: int, step: int) -> list[int]:
    """Uneven times with one long gap. No two values of `number` give the same time."""
    gap = random.randrange(START, END - HOUR)
    slots = (at for at in range(START, END, step) if not gap <= at < gap + HOUR)
    return [at + 7 * number for at in slots if random.random() < 0.6]


def _plant(random: Random) -> Iterator[str]:
    # Values from this pool never repeat, so a selector of them has only one right point.
    pool = iter(random.sample(range(1, 6000), 5999))

    def sometimes(share: float, value: float | str) -> float | str | None:
        return value if random.random() < share else None

    for number, tags in enumerate(PUMPS):
        total = 0
        for at in _times(random, number, 5 * MINUTE):
            total = 0 if random.random() < 0.08 else total + random.randrange(50)
            yield _line(
                f"pump,{tags}",
                at,
                temp=next(pool) / 64,
                rpm=sometimes(0.85, next(pool)),
                flow=None if number == 3 else sometimes(0.4, (next(pool) - 3000) / 128),
                gear=sometimes(0.9, random.randrange(-1, 5)),
                total=total,
                rated=50 * (number % 3 + 1),
                state=sometimes(0.6, random.choice(STATES)),
                running=sometimes(0.7, random.random() < 0.6),
            )
    # Its fields have the names of the pumps' fields, and other types.
    for number, tags in enumerate(["site=north,unit=v1", "site=west,unit=v2"], len(PUMPS)):
        for at in _times(random, number, 10 * MINUTE):
            rpm, state = sometimes(0.7, next(pool) / 4), sometimes(0.5, random.randrange(3))
            yield _line(f"valve,{tags}", at, temp=next(pool), rpm=rpm, state=state, open=at % 3 > 0)
    # All hosts report at the same times.
    for at in range(START, END, 10 * MINUTE):
        for tags in HOSTS:
            if random.random() < 0.9:
                idle, procs = sometimes(0.8, next(pool) / 64), random.randrange(1, 9)
                yield _line(f"cpu,{tags}", at, usage=next(pool) / 64, idle=idle, procs=procs)
    for number, tags in enumerate(["house=h1", "house=h2"]):
        for start in METER_STARTS:
            for at in range(start, start + METER_SPAN, 90 * MINUTE):
                if random.random() < 0.9:
                    power, pulses = next(pool) / 8, random.randrange(100)
                    yield _line(f"meter,{tags}", at + 7 * number, power=power, pulses=pulses)


def _older(random: Random, measurement: str) -> Iterator[str]:
    """The same series as in the default policy, with other values, and one series more."""
    for number, tags in enumerate([*PUMPS[:2], "site=east,unit=p9"]):
        for at in range(START - 2 * HOUR, END, HOUR):
            temp, peak = random.randrange(6000) / 64, random.randrange(100)
            yield _line(f"{measurement},{tags}", at + number, temp=temp, peak=peak)


def _telegraf(random: Random) -> Iterator[str]:
    """What agents, home automation and load tests write, for the dashboards' statements."""

    def level(most: int) -> float:
        return random.randrange(most * 256) / 256

    sent = dict.fromkeys(["web-1", "web-2", "db.lan"], 0)
    for step, at in enumerate(range(START, START + 2 * HOUR, 2 * MINUTE)):
        for host in sent:
            if host == "web-2" and 20 <= step < 30:
                sent[host] = 0
                continue
            sent[host] += random.randrange(10**7)
            for cpu in "cpu-total", "cpu0", "cpu1":
                usage = {f"usage_{kind}": level(30) for kind in ("user", "system", "idle")}
                yield _line(f"cpu,cpu={cpu},host={host}", at, **usage)
            for share, name in enumerate(["eth0", "lo"], 1):
                counters = {"bytes_recv": sent[host] // share, "bytes_sent": sent[host] // 7}
                yield _line(f"net,host={host},interface={name}", at, **counters)
            for device, path in ("sda1", "/"), ("sdb1", "/var/lib"):
                used = random.randrange(2**36)
                yield _line(
                    f"disk,device={device},host={host},path={path}", at, used=used, total=2**36
                )
            uptime = {"uptime": at - START, "uptime_format": f"{step * 2} min"}
            yield _line(f"system,host={host}", at, load1=level(4), n_cpus=2, **uptime)
        grid = level(4000) - 1500
        yield _line("power", at, home=level(3000), solar=level(5000), grid=grid, soc=level(100))
        for number, room in enumerate(["hall", "attic"], 1):
            if random.random() < 0.3:
                series = f"°C,domain=sensor,entity_id={room}"
                yield _line(series, at + number, value=level(30), friendly_name_str=room.title())
        for number in range(4):
            tags = (
                f"name=/{random.choice(['login', 'cart'])},status={random.choice([200, 200, 500])}"
            )
            yield _line(f"http_req_duration,{tags}", at + number, value=level(900))
            tags = f"ap=ap{number % 2},mac=m{number}"
            fields = {"hostname": f"phone{number % 3}", "rx_bytes-r": random.randrange(10**6)}
            yield _line(f"clients,{tags}", at + number, **fields)
        if step % 20 == 5:
            yield _line("events,kind=deploy", at, title=f"v1.{step}", text="Deployed", tags="a,b")


@functools.cache
def _writes() -> list[tuple[dict[str, str], str]]:
    random, now = Random(1), int(time.time())
    # No statement has a bound within ten minutes of these, so that the time of asking is no matter.
    recent = (
        f"recent,k=a v={minutes} {now + minutes * MINUTE}" for minutes in (-150, -90, -30, 90)
    )
    return [
        ({"db": "plant"}, "\n".join(_plant(random))),
        ({"db": "plant", "rp": "archive"}, "\n".join(_older(random, "pump"))),
        ({"db": "plant", "rp": "by hour"}, "\n".join(_older(random, "pump_1h"))),
        ({"db": "telegraf"}, "\n".join(_telegraf(random))),
        ({"db": "telegraf", "rp": "hourly"}, "\n".join(_older(random, "energy"))),
        ({"db": "tiny"}, TINY + "\n".join(recent)),
        ({"db": "tiny", "precision": "ns"}, NANOSECONDS),
        ({"db": "odd-name.db"}, ODD),
    ]


def load(endpoint: Endpoint) -> None:
    created = decoded(endpoint.query(SCHEMA, {}))
    assert created["status"] == 200 and not errors(created), created
    for parameters, lines in _writes():
        reply = endpoint.write(lines.strip(), {"precision": "s", **parameters})
        assert reply.status == 204, reply.text
