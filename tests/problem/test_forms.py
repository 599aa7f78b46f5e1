"""Files as people save and type them mean the same as the clean file."""

import codecs
import tomllib

import pytest

from bitwalk import Problem, examples

CLEAN = """\
# Prix d'une option, modèle à volatilité réduite
T = 0.5
sde = [
  "dS = -r*S*dt + sqrt(v)*S*dW1",
  "dv = kappa*(0.04 - v)*dt + 0.001*dW2",
]
output = "max(S - K, 0)^2"

[initial]
S = 100
v = 0.04

[params]
r = -0.05
K = 1000
kappa = 0.25
"""
EXPECTED = Problem.parse(CLEAN)
LIST = CLEAN[CLEAN.index("[\n") : CLEAN.index("]\n") + 1]
FIRST, SECOND = tomllib.loads(CLEAN)["sde"]


def loaded(tmp_path, content):
    path = tmp_path / "my own (1).toml"
    path.write_bytes(content)
    return Problem.load(path)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "cp1252"),
        (b"", "cp850"),
        (b"", "mac-roman"),
    ],
)
def test_encodings(tmp_path, mark, encoding, line_end):
    assert loaded(tmp_path, mark + CLEAN.replace("\n", line_end).encode(encoding)) == EXPECTED


def test_typography_in_a_windows_code_page(tmp_path):
    text = CLEAN.replace("*", "·").replace(" - ", "\xa0–\xa0").replace('"', "”")
    assert loaded(tmp_path, text.encode("cp1252")) == EXPECTED


def test_a_foreign_comment_does_not_spoil_greek_names(tmp_path):
    content = "# été\n".encode("cp1252") + CLEAN.replace("kappa", "κ").encode()
    assert loaded(tmp_path, content).params["κ"] == 0.25


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" ", "\xa0"),
        (" ", "\u202f"),
        (" ", "\t"),
        (" = ", "="),
        ("\n", "  \n\n  "),
        ("\n", " # why\n"),
        ("kappa*", "kap\u200bpa\u2062"),
        ('"', "'"),
        ('"', '"""'),
        ('"max(S - K, 0)^2"', "“max(S - K, 0)^2”"),
        ('"max(S - K, 0)^2"', "‘max(S - K, 0)^2’"),
        ('"max(S - K, 0)^2"', "max(S - K, 0)^2  # no quotes"),
        ('"max(S - K, 0)^2"', '"""\nmax(S - \\\n  K, 0)^2\n"""'),
        ("-", "−"),
        ("-", "–"),
        ("*", "·"),
        ("*", " × "),
        ("(", "（"),
        ("sqrt(v)", "√v"),
        ("sqrt(v)", "√(v)"),
        ("^2", "²"),
        ("^2", "**2"),
        ("dW1", "dW₁"),
        ("dS = -r*S", "𝑑𝑆 = -𝑟*𝑆"),
        ("0.001", "1e−3"),
        ("dS =", "d\\u0053 ="),
        ("S = 100", 'S = "100"'),
        ("S = 100", '"S" = +100.'),
        ("T = 0.5", "T = 6/12"),
        ("T = 0.5", 'T = " 1/2 "'),
        ("T = 0.5", "T = .5"),
        ("K = 1000", "K = 1_000"),
        ("K = 1000", "K = 10^3"),
        ("kappa = 0.25", "kappa = sqrt(1/16)"),
        ("kappa = 0.25", "kappa = ¼"),
        ("[params]", "[ params ]"),
        ("[initial]\nS = 100\nv = 0.04", "initial = {S = 100,v = 4/100}"),
        ("[initial]\nS = 100\nv", "initial.S = 100\ninitial.v"),
        (LIST, f'"""\n{FIRST}\n  {SECOND}\n"""'),
        (LIST, f'"{FIRST}; {SECOND}"'),
        (LIST, f'"{FIRST}\\n{SECOND}"'),
        (CLEAN, f"```toml\n{CLEAN}```\n"),
        (CLEAN, f"\n~~~\n{CLEAN}\n~~~"),
        (CLEAN, f"\ufeff\ufeff{CLEAN}\x1a"),
    ],
    ids=lambda text: ascii(text[:24]),
)
def test_typed_forms(tmp_path, old, new):
    assert old in CLEAN
    problem = loaded(tmp_path, CLEAN.replace(old, new).encode())
    assert problem == EXPECTED
    assert not problem.warnings


def test_look_alike_letters_are_one_name():
    micro, mu = "\xb5", "\u03bc"
    problem = Problem.parse(CLEAN.replace("kappa*", f"{micro}*").replace("kappa", mu))
    assert problem.with_values({micro: 2}).params[mu] == 2


@pytest.mark.parametrize("name", examples.names())
def test_the_reader_agrees_with_tomllib(name):
    assert Problem.load(name) == Problem(**tomllib.loads(examples.text(name)))
