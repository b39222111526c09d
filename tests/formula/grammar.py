"""Random formulas in R's grammar, and a reading of them that shares no code with censreg's.

An expression is a name, a number, or a tuple of an operator and its operands.
"""

import re

import numpy as np

BINDING = {
    **{"|": 1, "&": 2, "!": 3, "+": 5, "-": 5, "*": 6, "/": 6, "%%": 7, "%/%": 7, "neg": 8, "^": 9},
    **dict.fromkeys(("<", ">=", "==", "!="), 4),
}
MEANING = {
    "|": np.logical_or,
    "&": np.logical_and,
    "!": np.logical_not,
    "<": np.less,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "neg": np.negative,
    "^": np.power,
    "abs": np.abs,
    "pmax": np.maximum,
    "ifelse": np.where,
}
ARITY = {"!": 1, "neg": 1, "abs": 1, "ifelse": 3}
NUMBERS = ["age", "k", "sex", "flag"]
WORD = re.compile(r"%/%|%%|%in%|[>=!]=|[\w.]+|\S")


def random_expression(rng, depth=3):
    if depth == 0 or (depth < 3 and rng.random() < 0.2):
        return rng.choice([*NUMBERS, *NUMBERS, "2", "3L", "7"])
    operator = rng.choice([*MEANING, "+", "-", *["*", "*", "%%", "%/%"] * 2])
    if operator in ("^", "/", "%%", "%/%"):  # keep the values finite, and exact in binary
        return operator, random_expression(rng, depth - 1), rng.choice(["2", "sex"])
    operands = [random_expression(rng, depth - 1) for _ in range(ARITY.get(operator, 2))]
    if operator == "ifelse":  # R gives one value only if the test is a constant
        operands[0] = ("<", "k", operands[0])
    return operator, *operands


def text(tree, binding=0):
    """With no more brackets than R needs."""
    if isinstance(tree, str):
        return tree
    operator, *operands = tree
    if operator not in BINDING:
        return f"{operator}({', '.join(map(text, operands))})"
    own = BINDING[operator]
    if len(operands) == 1:
        result = operator.replace("neg", "-") + text(operands[0], own)
    else:
        left = text(operands[0], own + (own in (4, 9)))
        result = f"{left} {operator} {text(operands[1], own + (own != 9))}"
    return result if own >= binding else f"({result})"


def value(tree, frame):
    """NaN wherever any step is undefined."""
    if isinstance(tree, str):
        number = frame[tree] if tree in frame else float(tree.removesuffix("L"))
        return np.broadcast_to(np.asarray(number, float), len(frame))
    operands = [value(operand, frame) for operand in tree[1:]]
    with np.errstate(all="ignore"):
        return np.where(np.isnan(operands).any(axis=0), np.nan, MEANING[tree[0]](*operands))


def read(source):
    """The tree of an expression, by precedence climbing; SyntaxError if R could not read it."""
    words = [*WORD.findall(source), "end"][::-1]

    def expect(word):
        if words.pop() != word:
            raise SyntaxError

    def operand():
        word = words.pop()
        if word in ("-", "+", "!"):
            inner = climb(BINDING["!" if word == "!" else "neg"])
            return inner if word == "+" else ("!" if word == "!" else "neg", inner)
        if word in NUMBERS or re.fullmatch(r"\dL?", word):
            return word
        if word in ("abs", "pmax", "ifelse"):
            expect("(")
        elif word != "(":
            raise SyntaxError
        arguments = [climb(0)]
        while words[-1] == ",":
            words.pop()
            arguments.append(climb(0))
        expect(")")
        if len(arguments) != (1 if word == "(" else ARITY.get(word, 2)):
            raise SyntaxError
        return arguments[0] if word == "(" else (word, *arguments)

    def climb(binding):
        left = operand()
        while words[-1] != "!" and BINDING.get(words[-1], 0) > binding:
            operator = words.pop()
            left = operator, left, climb(BINDING[operator] - (operator == "^"))
            if BINDING[operator] == 4 == BINDING.get(words[-1]):
                raise SyntaxError
        return left

    tree = climb(0)
    expect("end")
    return tree


def damaged(source, rng, spares):
    """With one word left out, put in, replaced or swapped with its neighbour."""
    words = WORD.findall(source)
    k, spare = rng.randrange(len(words)), rng.choice(spares)
    pair, second = words[k : k + 2], words[k + 1 : k + 2]
    words[k : k + 2] = rng.choice([second, [spare, *pair], [spare, *second], pair[::-1]])
    return " ".join(words)


def random_terms(rng, depth=3, names=("x", "z", "age", "g", "u", "flag")):
    if depth == 0 or (depth < 3 and rng.random() < 0.3):
        return rng.choice(names)
    left, right = (random_terms(rng, depth - 1, names) for _ in range(2))
    operator = rng.choice(["+", "+", "+", "+", "-", "*", ":", ":", "/", "%in%", "^", "intercept"])
    if operator == "^":
        return f"({left} + {right})^2"
    if operator == "intercept":
        return f"({left} {rng.choice(['- 1', '+ 0', '+ 1', '- 0'])})"
    return rng.choice(["{} {} {}", "{} {} {}", "({} {} {})"]).format(left, operator, right)
