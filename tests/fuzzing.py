"""Damages the project's own fixtures at random. Each must give a result or a message.

The tests try a few hundred. For a long search, `python -m tests.fuzzing SECONDS SEED`.
"""

import random
import sys
import tempfile
import time
import traceback
from pathlib import Path

import scenarios
from tests.scenarios.counts import test_layouts, test_rival_readings, test_sources
from tests.scenarios.scenario.support import RIGHT, SLIPS
from tests.support import CASES, HOMEWORK

PIECES = [
    *",;\t |\"'#\n\r=[]{}().-+/:%^\\\0²٣½é\ufeff\u2028",
    *("nan", "inf", "1e999", "-0", "9" * 30, "9" * 400, "0", "1", "2024-02-30", "0001-01-01"),
    *("9999-12-31T23:59-12:00", "12:00", "99999999999:00", "Mar", "Week 1", "1,5", "1999-00"),
    *("year", "month", "date", "run", "site", "species", "hare", "lynx", "fox year", "AgentID"),
    *("[run number]", "[all run data]", "x,y,color,pen down?\n", "sep=", 'sep="\n', "sep=\\"),
    *('"""', "true", "[]", "{}", "[[spray]]\n", "[observed]\n", "[[change]]\n", "every = 1e-320\n"),
    *("alpha = 1\n", "format = ", "size = ", "prey = ", "prey.", "own_rules = ", "\\ud800"),
    *("[equations]\n", "[next]\n", "[start]\n", "[[quota]]\n", "[[transition]]\n", "dx/dt", "x'"),
    *("^50", "e^", "(x + y)", "(1 - x)", "/0", "log(", "sin(t)", "_t", "(t)", '"a"', '"-a"', "*"),
    *("[weather]\n", "when = ", 'when = "t > 1"\n', "shared = -1\n", ">", "<=", " and "),
]
OPTIONS = [
    *({}, {}, {}, {}, {"run": "1"}, {"run": "all"}, {"time": "row"}, {"time": "0,2"}, {"time": 1}),
    *({"prey": 1, "predators": 3}, {"species": 1}, {"dates": "ymd"}, {"decimal": "comma"}),
]


def tables():
    """Return the tables of counts to damage, as bytes."""
    texts = [*test_layouts.LAYOUTS.values(), *test_sources.SEVERAL_RUNS.values()]
    texts += [case[0] for case in test_rival_readings.QUESTIONS.values()]
    texts += [file.read_bytes()[:600] for file in sorted(HOMEWORK.glob("*.csv"))]
    texts.append(test_sources.workbook(counts=[test_sources.HEADER, *test_sources.ROWS]))
    return [text.encode() if isinstance(text, str) else text for text in texts]


def scenario_files():
    """Return the scenario files to damage, as bytes. Some have a slip in them already."""
    texts = [*map(scenarios.show, scenarios.builtins()), *[RIGHT] * 5]
    texts += [RIGHT.replace(line, slip) for line, slips in SLIPS.items() for slip in slips[:2]]
    files = [*sorted(HOMEWORK.glob("*.toml")), *sorted(CASES.glob("*.toml")) * 3]
    return [*map(str.encode, texts), *map(Path.read_bytes, files)]


def damaged(rng, fixtures):
    """Return one of the fixtures with a few pieces replaced, added or taken out."""
    data = rng.choice(fixtures)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = rng.randrange(len(data) + 1)
        length = rng.choice([0, 0, 1, 1, 3, 8, 40])
        piece = rng.choice(PIECES).encode()
        lines = data.splitlines(keepends=True) or [b""]
        word = rng.choice(data.replace(b",", b" ").split() or [b"1"])
        data = rng.choice(
            [
                data[:at] + piece + data[at + length :],
                data[:at] + piece * rng.choice([0, 0, 2, 30]) + data[at + length :],
                data[:at] + rng.randbytes(length) + data[at + length :],
                data[:at] + rng.choice(rng.choice(fixtures).splitlines(keepends=True)) + data[at:],
                data.replace(word, piece),
                data.replace(rng.choice(lines), b"", 1),
            ]
        )
    return data


def failure(read, path, data, options):
    """Return the traceback that reading these bytes gives, or None for a result or a message."""
    path.write_bytes(data)
    try:
        read(path, **options)
    except scenarios.InputError:
        pass
    except Exception:
        return traceback.format_exc()
    return None


def trials(seed, folder):
    """Yield inputs without end, each with its options and with its traceback or None."""
    rng = random.Random(seed)
    readers = [(scenarios.read_counts, tables(), OPTIONS), (scenarios.load, scenario_files(), [{}])]
    while True:
        for read, fixtures, options in readers:
            data = damaged(rng, fixtures)
            chosen = rng.choice(options)
            yield data, chosen, failure(read, Path(folder, "input"), data, chosen)


def search(seconds, seed):
    """Print the first input that fails at each place in the source, and then exit with a count."""
    end = time.monotonic() + seconds
    places = set()
    with tempfile.TemporaryDirectory() as folder:
        for count, (data, options, trace) in enumerate(trials(seed, folder), start=1):
            if trace and (place := trace.rpartition("File ")[2].partition("\n")[0]) not in places:
                places.add(place)
                print(data[:600], options, trace[-700:], sep="\n", flush=True)
            if time.monotonic() > end:
                sys.exit(f"{count:,} inputs, and {len(places)} places with a traceback.")


if __name__ == "__main__":
    search(float(sys.argv[1]), int(sys.argv[2]))
