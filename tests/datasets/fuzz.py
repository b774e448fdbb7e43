"""`NUMBA_BOUNDSCHECK=1 python fuzz.py COUNT` loads mutated files. Only ValueError may come of it.

What the compiled parser reads must also be what the plain one, which defines the format, reads.
"""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import isqa
from isqa.datasets.readers.libsvm import parse_block
from isqa.datasets.readers.libsvm_line import parse_line

SAMPLES = [
    path.read_bytes()
    for path in sorted((Path(__file__).parent / "inputs").iterdir())
    if path.suffix != ".json"
]
TOKENS = [
    *(bytes([byte]) for byte in b' \t\r\n:#,;"+-.eE0019\0\xff'),
    *(b"qid:", b"nan", b"1e999", b"e-400", b"9" * 25, b"0" * 30, b"\xc2\xa0", b"label"),
]


def mutated(rng):
    content = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randint(0, len(content)), rng.choice(SAMPLES)
        new = rng.choice([b"", rng.choice(TOKENS), rng.choice(TOKENS), other[at : at + 9]])
        content[at : at + rng.choice([0, 0, 1, 1, 3, 99])] = new
    return bytes(content)


def compare_parsers(content):
    try:
        piece = parse_block(content + b"\n", 2**28)
    except ValueError:
        return
    lines = content.decode(errors="replace").split("\n")
    rows = [row for line in lines if (row := parse_line(line, 2**28))]
    assert piece.labels.tolist() == [row[0] for row in rows], content
    pairs = [pair for _, *row in rows for pair in sorted(zip(*row, strict=True))]
    assert list(zip(piece.indices, piece.values, strict=True)) == pairs, content


def fuzz(count, path):
    rng, outcomes = random.Random(0), Counter()
    for _ in range(count):
        path.write_bytes(content := mutated(rng))
        compare_parsers(content)
        try:
            X, y = isqa.load(path)
        except ValueError as error:
            outcomes["refused" if str(path) in str(error) else f"unnamed: {error}"] += 1
        else:
            assert X.shape[0] == len(y), content
            assert np.isfinite(X.data).all(), content
            outcomes["read"] += 1
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        outcomes = fuzz(int(sys.argv[1]), Path(folder, "mutated"))
    print(dict(outcomes))
    sys.exit(set(outcomes) != {"read", "refused"})
