"""The entrywise operations of the tape, in the order of the C++ enum."""

# fmt: off
(
    NEGATIVE, SQUARE, SQRT, CBRT, EXP, EXPM1, LOG, LOG1P, SIN, COS, TAN, ASIN, ACOS, ATAN,
    SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFC, ABS, SIGN, FLOOR, RINT,
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, ATAN2, HYPOT, MINIMUM, MAXIMUM, REMAINDER,
    LESS, LESS_EQUAL, EQUAL, SCALE, WHERE,
) = range(41)
# fmt: on
