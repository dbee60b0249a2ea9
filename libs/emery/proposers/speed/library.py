"""What the rules know of the built-ins and the standard library."""

from emery.proposers.rewriting.facts import SCALAR, Kinds


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CODE = Kinds(
    _words("function builtin_function_or_method builtin_method method method_descriptor type module")
)
IMMUTABLE = SCALAR | _words(
    "bytes complex frozenset range Decimal Fraction date datetime time timedelta Pattern Match RegexFlag Struct"
)

EAGER = _words(
    "all any dict frozenset list max min set sorted sum tuple collections.Counter collections.deque"
)
"""These run through their argument at once, and don't keep it."""
LAZY = _words("enumerate filter map reversed zip")
INSPECTING = _words("bool format isinstance len repr str type json.dumps")
PURE = (
    EAGER
    | LAZY
    | INSPECTING
    | _words(
        """abs bin bytes callable chr dict.fromkeys divmod float hex int issubclass oct ord pow range round
        collections.OrderedDict copy.copy copy.deepcopy datetime.date datetime.date.fromisoformat
        datetime.datetime datetime.datetime.fromisoformat datetime.datetime.strptime datetime.timedelta
        decimal.Decimal fractions.Fraction json.loads operator.attrgetter operator.itemgetter os.path.basename
        os.path.dirname os.path.join os.path.normpath os.path.splitext struct.Struct struct.calcsize struct.pack
        struct.unpack struct.unpack_from urllib.parse.quote urllib.parse.unquote urllib.parse.urlparse
        urllib.parse.urlsplit ValueError TypeError KeyError IndexError"""
    )
)
PARSERS = _words("datetime.datetime.strptime fractions.Fraction urllib.parse.urlparse")
CHEAP = _words("abs bool isinstance len range type")
"""Keeping the result of one of these saves too little to be worth a name."""
PURE_OWNERS = _words("base64 bytes fnmatch html math re statistics str textwrap unicodedata")

VIEWS = _words("items keys values")
READING = frozenset({*dir(str), *dir(frozenset), *VIEWS, "get", "decode", "most_common"})
"""Methods of built-in types that leave their object as it is."""
ALTERING = _words(
    "add append appendleft clear discard extend insert pop popitem popleft remove reverse setdefault sort update"
)
COPYING = _words("difference extend intersection isdisjoint issubset issuperset join translate union update")
"""Methods that take the items of their argument, and don't keep it."""
INFALLIBLE = VIEWS | _words(
    """capitalize casefold copy count endswith find get isalnum isalpha isdigit islower isspace isupper lower
    lstrip replace rstrip splitlines startswith strip title upper"""
)
