"""Each mistake gets a message with its cause, and where possible the corrected line."""

import pytest

from bitwalk import InputError, Problem, examples

CALL = examples.text("european_call")
SDE = "dS = r*S*dt + sigma*S*dW"
PAYOFF = "max(S - K, 0)"


def message(old, new):
    assert CALL.count(old) == 1
    with pytest.raises(InputError) as caught:
        Problem.parse(CALL.replace(old, new), name="call.toml")
    return str(caught.value)


def test_a_message_shows_the_place_and_the_correction():
    assert message("sigma*S*dW", "sigma S dW").splitlines() == [
        "call.toml, line 3: an operator is missing in 'sigma S'. Write products with *.",
        '    sde = "dS = r*S*dt + sigma S dW"',
        "                         ^^^^^^^",
        "Did you mean:",
        '    sde = "dS = r*S*dt + sigma*S*dW"',
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.05", "0,05", "comma"),
        ("0.05", "0·05", "raised dot"),
        ("0.2", "0·2", "raised dot"),
        ("0.05", "5%", "percentage"),
        ("0.05", "0.05,", "nothing follows"),
        ("r = 0.05", "r: 0.05", "joined by '='"),
        (SDE, "dS = r S dt + sigma S dW", "operator is missing"),
        ("sigma*S*dW", "sigmaSdW", "unknown name 'sigmaSdW'"),
        ("sigma*", "sigam*", "unknown name 'sigam'"),
        ("sigma*", "σ*", "unknown name 'σ'"),
        ("dW", "dw", "differentials are"),
        ("dW", "dB", "differentials are"),
        ("*dt", "*dT", "differentials are"),
        ("r*S*dt", "r*S", "neither dt nor dW"),
        ("dS =", "S =", "on its left"),
        ("S - K", "S - k", "unknown name 'k'"),
        ("max(", "maximum(", "takes one argument"),
        ("max(", "Max(", "no function 'Max'"),
        ("output =", "ouptut =", "unknown key 'ouptut'"),
        ("output =", "payoff =", "unknown key 'payoff'"),
        ("T = 1", "t = 1", "unknown key 't'"),
        (f'sde = "{SDE}"', SDE, "unknown key 'dS'"),
        ("[params]", "[parameters]", "unknown heading"),
        ("[initial]", "[Initial]", "unknown heading"),
        ("S = 100", "S0 = 100", "has no equation"),
        ('dW"', "dW", 'closing " is missing'),
    ],
)
def test_the_correction_is_the_clean_line(old, new, cause):
    lines = message(old, new).splitlines()
    assert cause in lines[0]
    assert lines[-1].strip() == next(line for line in CALL.splitlines() if old in line)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        # Numbers
        ("K = 100", "K = 1,000", "(1.000), or thousands without a separator"),
        ("K = 100", "K = 1,000,000", "K = 1000000"),
        ("K = 100", "K = 1.234,5", "K = 1234.5"),
        ("K = 100", "K = 1 000", "K = 1000"),
        ("K = 100", "K = 0100", "starts with a zero"),
        ("K = 100", "K = 1.000.000", "two numbers in a row"),
        ("K = 100", "K = 2024-12-11", "date"),
        ("K = 100", "K = 100 USD", "start a comment with #"),
        ("K = 100", "K = nan", "finite number"),
        ("K = 100", "K = true", "finite number"),
        ("K = 100", "K = 1e999", "double precision"),
        ("K = 100", "K = 1e-999", "double precision"),
        ("K = 100", "K = 0/0", "division by zero"),
        ("K = 100", "K = [90, 100]", "one value, not a list"),
        ("K = 100", "K =", "value is missing"),
        ("T = 1", "T = 0", "greater than 0"),
        (PAYOFF, "max(S - 99,5, 0)", "max(S - 99.5, 0)"),
        (PAYOFF, "max(S - 1,000)", "has a comma in it"),
        ("sigma*S", "0,2*S", "0.2*S"),
        (PAYOFF, "log(0)", "the constant 'log(0)' is infinite"),
        (PAYOFF, "sqrt(r - sigma)", "undefined for r = 0.05, sigma = 0.2"),
        # Keys
        ("K = 100", "K = 100\nK = 90", "given twice, here and in line 12"),
        ("K = 100", 'K = 100\nreflect = ["S >= 0"]', "reflect stands under [params]"),
        ("K = 100", 'K = 100\nreflect = "S >= 0"', "reflect stands under [params]"),
        ("T = 1", "[params]\nT = 1", "given twice"),
        ("K = 100", "K = 100\nT = 2", "always means the end time"),
        ("K = 100", "K = 100\ndt = 0.01", "bitwalk chooses"),
        ("K = 100", "K = 100\nS = 90", "is a state"),
        ("K = 100", "K = 100\nmy-rate = 1", "is not a name"),
        ("[initial]\nS = 100\n\n[params]", "[params]\nS = 100", "under [initial]"),
        ("[params]\n", "", "a constant belongs under [params]"),
        ("S = 100\n", "", "no initial value"),
        ("T = 1\n", "", "the key T is missing"),
        ("T = 1", "T = 1\neps = 0.1", "--eps"),
        ("T = 1", "Here is the file\nT = 1", "a comment starts with #"),
        ("T = 1", 'T = "1" output = "S"', "unexpected text"),
        (f'"{SDE}"', "[]", "no equation"),
        (f'"{SDE}"', f'["{SDE}"', "never closed"),
        (f'"{SDE}"', f'["{SDE}" "dv = dW"]', "comma is missing"),
        # Equations
        (f'"{SDE}"', f'["{SDE}", "{SDE}"]', "two equations"),
        ("dW", "dW^2", "dW^2 is dt"),
        ("dW", "dW*dW1", "not linear"),
        ("dW", "sqrt(dt)", "not linear"),
        ("*dW", "/dW", "not linear"),
        ("r*S*dt", "r - S*dt", "r*dt - S*dt"),
        ("dW", "dS", "cannot stand on a right side"),
        ("dS =", "dT =", "always means the end time"),
        ("sigma*", "\\sigma*", "LaTeX"),
        ("sigma*", "\\theta*", "LaTeX"),
        ("sigma*S", "sigma*average(S)", "only stand in the output"),
        # Outputs
        (PAYOFF, "integral(S*dt)", "needs no dt"),
        (PAYOFF, "maximum(maximum(S) - S)", "cannot stand inside"),
        (PAYOFF, "first_time(S)", "needs a comparison"),
        (PAYOFF, "(S and K)", "needs a comparison"),
        (PAYOFF, "not S > K", "in brackets"),
        (PAYOFF, "max(S)", "maximum(S)"),
        (PAYOFF, "log(S, 2)", "one argument"),
        (PAYOFF, "(S - K)^+", "positive part"),
        (PAYOFF, "|S|", "abs(x)"),
        (PAYOFF, "(S > 1 && S < 2)", "S > 1 and S < 2"),
        (PAYOFF, "(S = K)", "To compare"),
        (PAYOFF, "e^S", "exp(x)"),
        (PAYOFF, "√S^2", "sqrt(x^2) or sqrt(x)^2"),
        (PAYOFF, "1/2√S", "operator is missing"),
        (PAYOFF, "r(S - K)", "r*(S - K)"),
        (PAYOFF, "sqrt S", "sqrt(S)"),
        (PAYOFF, "S/S0", "start value"),
        (PAYOFF, "max(S - K, 0", "never closed"),
        (PAYOFF, "S)", "closes no bracket"),
        (PAYOFF, "S +", "missing after '+'"),
        (PAYOFF, "normal_cdf(S)", "no function"),
        (PAYOFF, "__import__('os').system('true')", "no meaning"),
        # Walls
        ("T = 1", 'T = 1\nreflect = "S >= 101"', "starts outside a wall"),
        ("T = 1", 'T = 1\nreflect = "S"', "an inequality"),
        ("T = 1", 'T = 1\nreflect = "S == 100"', "an inequality"),
        ("T = 1", 'T = 1\nreflect = "S > 0 or S < -1"', "an inequality"),
        ("T = 1", 'T = 1\nreflect = "K > 0"', "no state"),
    ],
)
def test_the_message_names_the_cause(old, new, expected):
    assert expected in message(old, new)


@pytest.mark.parametrize("line", ["T = 1", 'output = "exp(-r*T) * max(S - K, 0)"'])
def test_a_key_that_slipped_under_params(line):
    with pytest.raises(InputError, match=r"line 12: \w+ stands under \[params\]") as caught:
        Problem.parse(CALL.replace(line + "\n", "") + line)
    assert f"    {line}\n[initial]" in str(caught.value).replace("    [", "[")


def test_a_state_named_like_a_noise_that_is_in_use():
    with pytest.raises(InputError, match="both a noise and the change of the state W"):
        Problem(T=1, sde="dW = W*dW", output="W", initial={"W": 1})


def test_a_users_own_pi_is_never_taken_for_the_constant():
    with pytest.raises(InputError, match="its own pi"):
        Problem(T=1, sde="dX = π*dt", output="X", initial={"X": 1}, params={"pi": 0.02})


def test_an_unused_parameter_is_reported():
    (warning,) = Problem.parse(CALL + "seed = 1\n").warnings
    assert "'seed'" in warning


def test_control_characters_are_spelt_out():
    text = message("K = 100", "K = 100\n\x1b[2J\u202e = 1")
    assert "\\x1b" in text
    assert text.replace("\n", "").isprintable()


def test_a_long_line_is_cut_around_the_place():
    _, line, carets, *_ = message(PAYOFF, "S + " * 500 + "oops" + " + S" * 500).splitlines()
    assert len(line) < 200
    assert line.index("oops") == carets.index("^")
