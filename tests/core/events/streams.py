"""Three made-up streams of events, each with the checks that all of its real events pass."""

import random
import re
import uuid
from datetime import UTC, datetime, timedelta, timezone

START = datetime(2025, 3, 3, tzinfo=UTC)
WORDS = ["please", "leave", "the", "parcel", "at", "my", "door", "ring", "twice", "call", "before", "noon"]
CATEGORIES = ["books", "toys", "garden", "food", "tools"]
EAST = timezone(timedelta(hours=5, minutes=30))


def _uuid(rng):
    return str(uuid.UUID(int=rng.getrandbits(128), version=4))


def _iso(moment):
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def orders(count, seed=0):
    """Nested, with money, thousands of codes, a short array, and a status that comes only later."""
    rng = random.Random(seed)
    for number in range(count):
        sku, zip_code = int(3000 * rng.random() ** 2), int(5000 * rng.random() ** 1.5) + 1000
        price, quantity = round(rng.lognormvariate(2.5 + sku % 5 / 3, 0.5), 2), rng.choice([1, 1, 1, 2, 3, 5])
        created = START + timedelta(milliseconds=number * 400 + rng.randrange(400))
        late = ["on_hold"] * 5 if number > count / 2 else []
        status = rng.choice(["paid"] * 8 + ["failed", "refunded", *late])
        event = {
            "order_id": _uuid(rng),
            "number": f"ORD-{number + 1:08}",
            "created_at": _iso(created),
            "paid_at": None
            if status == "failed"
            else _iso(created + timedelta(seconds=rng.uniform(1.001, 120))),
            "status": status,
            "customer": {
                "id": rng.randrange(100_000, 140_000),
                "zip": f"{zip_code:05}",
                "city": f"Town {zip_code // 20}",
            },
            "sku": f"SKU-{sku:04}",
            "category": CATEGORIES[sku % 5],
            "price": price,
            "quantity": quantity,
            "total": round(price * quantity, 2),
            "shipping": f"{rng.choice([0, 4.5, 9.9]):.2f}",
            "gift": rng.random() < 0.1,
            "tags": rng.sample(["new", "mobile", "promo", "bulk"], rng.choice([0, 1, 1, 2, 3])),
        }
        if rng.random() < 0.3:
            event["coupon"] = rng.choice(["SPRING10", "WELCOME", None])
        if rng.random() < 0.2:
            event["note"] = " ".join(rng.choices(WORDS, k=rng.randrange(3, 9)))
        yield event


def _seconds(event, later, earlier):
    return (datetime.fromisoformat(event[later]) - datetime.fromisoformat(event[earlier])).total_seconds()


def _cents(number):
    return round(number, 2) == number


ORDER_CHECKS = {
    "a version 4 UUID": lambda e: str(uuid.UUID(e["order_id"], version=4)) == e["order_id"],
    "the number's form": lambda e: re.fullmatch(r"ORD-\d{8}", e["number"]),
    "the time's format": lambda e: _iso(datetime.fromisoformat(e["created_at"])) == e["created_at"],
    "unpaid if failed": lambda e: (e["paid_at"] is None) == (e["status"] == "failed"),
    "paid within 1 to 120 s": lambda e: not e["paid_at"] or 1 <= _seconds(e, "paid_at", "created_at") <= 120,
    "the zip's city": lambda e: e["customer"]["city"] == f"Town {int(e['customer']['zip']) // 20}",
    "the SKU's category": lambda e: e["category"] == CATEGORIES[int(e["sku"][4:]) % 5],
    "cents": lambda e: _cents(e["price"]) and _cents(e["total"]),
    "total = price x quantity": lambda e: e["total"] == round(e["price"] * e["quantity"], 2),
    "a quoted amount": lambda e: e["shipping"] in ("0.00", "4.50", "9.90"),
    "tags differ": lambda e: len(set(e["tags"])) == len(e["tags"]),
}


def readings(count, seed=0):
    """Sensors: epoch times, a vector, an object that can be null, and a long array of objects."""
    rng = random.Random(seed)
    for number in range(count):
        device, sent = rng.randrange(400), int(START.timestamp() * 1000) + number * 50
        low = round(rng.gauss(15 + device % 10, 3), 1)
        fix = {"lat": round(40 + device / 100 + rng.gauss(0, 0.001), 5), "sats": rng.randrange(4, 13)}
        yield {
            "seq": 5_000_000 + number,
            "device_id": f"dev-{device:03}",
            "model": "ABC"[device % 3],
            "ts": sent,
            "received_ts": sent + rng.randrange(5, 900),
            "temp": {"min": low, "max": round(low + rng.randrange(1, 30) / 10, 1)},
            "accel": [round(rng.gauss(mean, 0.2), 3) for mean in (0, 0, 9.8)],
            "gps": None if device % 3 == 0 else fix,
            "faults": [
                {"code": (code := rng.choice(["E1", "E2", "W7"])), "fatal": code[0] == "E"}
                for _ in range(int(rng.expovariate(0.5)))
            ],
        }


READING_CHECKS = {
    "the device's model": lambda e: e["model"] == "ABC"[int(e["device_id"][4:]) % 3],
    "model A has no GPS": lambda e: (e["gps"] is None) == (e["model"] == "A"),
    "received within 900 ms": lambda e: 5 <= e["received_ts"] - e["ts"] < 900 and len(str(e["ts"])) == 13,
    "max above min": lambda e: 0.05 < e["temp"]["max"] - e["temp"]["min"] < 2.95,
    "three axes": lambda e: len(e["accel"]) == 3 and all(round(x, 3) == x for x in e["accel"]),
    "errors are fatal": lambda e: all(fault["fatal"] == (fault["code"][0] == "E") for fault in e["faults"]),
}


def clicks(count, seed=0):
    """Three kinds of event on one topic, each with its own keys in its own order, in local time."""
    rng = random.Random(seed)
    for number in range(count):
        moment = (START + timedelta(seconds=number)).astimezone(EAST)
        kind = rng.choice(["view"] * 6 + ["search"] * 3 + ["purchase"])
        trace = f"{rng.getrandbits(64):016x}"
        shared = {
            "time": moment.strftime("%d/%b/%Y:%H:%M:%S %z"),
            "trace_id": trace,
            "user": {
                "email": f"{rng.choice(WORDS)}{rng.randrange(9999)}@mail.test",
                "ip": f"10.1.{rng.randrange(256)}.{rng.randrange(256)}",
            },
        }
        if kind == "view":
            yield {
                "type": kind,
                **shared,
                "page": f"/p/{int(1500 * rng.random() ** 3)}",
                "ms": str(rng.randrange(20, 3000)),
            }
        elif kind == "search":
            yield {
                "type": kind,
                **shared,
                "query": " ".join(rng.choices(WORDS, k=4)),
                "hits": rng.randrange(200),
            }
        else:
            net = rng.randrange(500, 90_000)
            tax = rng.choice([0, 99, 250])
            due = (moment.astimezone(UTC) + timedelta(days=30)).date().isoformat()
            yield {**shared, "type": kind, "net": net, "tax": tax, "gross": net + tax, "due": due}


_CLICK_KEYS = {
    "view": ["type", "time", "trace_id", "user", "page", "ms"],
    "search": ["type", "time", "trace_id", "user", "query", "hits"],
    "purchase": ["time", "trace_id", "user", "type", "net", "tax", "gross", "due"],
}


def _click_time(event):
    return datetime.strptime(event["time"], "%d/%b/%Y:%H:%M:%S %z")


def _is_due_in_30_days(event):
    return event["due"] == (_click_time(event).astimezone(UTC) + timedelta(days=30)).date().isoformat()


CLICK_CHECKS = {
    "its kind's keys, in order": lambda e: list(e) == _CLICK_KEYS[e["type"]],
    "local time": lambda e: _click_time(e).utcoffset() == EAST.utcoffset(None),
    "a hexadecimal trace": lambda e: re.fullmatch("[0-9a-f]{16}", e["trace_id"]),
    "a quoted whole number": lambda e: e.get("ms", "1").isdigit(),
    "gross = net + tax": lambda e: "net" not in e or e["gross"] == e["net"] + e["tax"],
    "due in 30 days": lambda e: "due" not in e or _is_due_in_30_days(e),
}

STREAMS = {
    "orders": (orders, ORDER_CHECKS),
    "readings": (readings, READING_CHECKS),
    "clicks": (clicks, CLICK_CHECKS),
}
