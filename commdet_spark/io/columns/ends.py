"""What the names of two columns say: that they are the ends of an edge, and of how many kinds of thing."""

import re
from collections.abc import Sequence

from commdet_spark.io.columns.names import words

_ENDS = (
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("start id", "end id"),
    *(("source", end) for end in ("destination", "dest", "dst", "sink")),
    *(("src", end) for end in ("dest", "tgt", "trg", "target")),
    *(("sender", end) for end in ("receiver", "recipient")),
    *(("follower", end) for end in ("followee", "followed")),
    ("origin", "destination"),
    ("origin", "dest"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("parent", "child"),
    ("ego", "alter"),
)
_MARKS = (("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), *_ENDS)
_ROLES = [
    pair.split("/")
    for pair in "l/r left/right lhs/rhs head/tail subject/object buyer/seller lender/borrower "
    "debtor/creditor originator/beneficiary sender/beneficiary orig/dest caller/called caller/receiver "
    "follower/following winner/loser home/away".split()
]
_FILLERS = {"node", "vertex", "id", "name", "user"}
_NEO4J = re.compile(r".*:(START_|END_|)ID(?:\((.*)\))?(?:\{.*\})?")

_PEOPLE = (
    "user customer cust client buyer shopper consumer member person people author actor director student "
    "patient viewer reader listener player employee visitor subscriber reviewer rater voter donor investor "
    "developer contributor inventor attendee participant guest passenger borrower account household "
    "cardholder researcher editor uid"
)
# The words of one group may name the same things.
_KINDS = (
    _PEOPLE,
    "item iid product sku asin stock good article paper publication document doc post story page url site",
    "merchant store shop business restaurant venue hotel vendor supplier company firm brand organization",
    "movie film show video anime",
    "book isbn",
    "course class",
    "doctor physician",
    "song track",
    "tag hashtag keyword topic term category genre",
    "repo repository project",
    "order basket transaction invoice",
    "group club team board committee forum subreddit channel",
    "gene protein",
    "drug compound",
    *"comment album artist playlist event device card ip disease symptom skill job recipe ingredient "
    "game app ad campaign patent bill session plant pollinator question listing".split(),
)
_KIND_OF = {word: kind for kind, group in enumerate(_KINDS) for word in group.split()}
_KEYS = {"id", "ids", "uuid", "key", "code", "no", "nr", "num", "number", "name", "idx", "index"}
_RELATED = re.compile("friend|follow|neighbo|contact|partner|peer|manager|parent|other|related|similar")


def named_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns that are named best as the two ends of an edge."""
    plain = [words(f"{found[1]}ID" if (found := _NEO4J.fullmatch(name)) else name) for name in names[:1000]]
    joined = [re.sub("^(from|to|source|target|src|dst)(node|id)(id)?$", r"\1", name) for name in plain]
    bare = [" ".join(word for word in name.split() if word not in _FILLERS) for name in joined]
    for forms in (plain, bare):
        for first, second in _ENDS:
            starts, ends = ([i for i, name in enumerate(forms) if name == end] for end in (first, second))
            if starts and ends:
                return [(start, end) for start in starts for end in ends]
    return []


def twin_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs such as user1 and user2, or from_city and to_city, and failing those the `role_ends`."""
    return _twins(names, _MARKS) or role_ends(names)


def role_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs such as payer and payee, buyer_id and seller_id, or unique_id_l and unique_id_r."""
    agents = {word for name in names[:1000] for word in words(name).split() if word.endswith(("er", "or"))}
    return _twins(names, (*_ROLES, *((word, word[:-2] + "ee") for word in sorted(agents) if len(word) > 4)))


def _twins(names: Sequence[str], marks: Sequence[Sequence[str]]) -> list[tuple[int, int]]:
    """The pairs of names that differ only in one pair of marks."""
    split = {tuple(words(name).split()): index for index, name in enumerate(names[:1000])}
    return [
        (index, split[twin])
        for name, index in split.items()
        for first, second in marks
        if first in name and (twin := tuple(second if word == first else word for word in name)) in split
    ]


def id_space(name: str) -> str | None:
    """The User of a Neo4j header such as :START_ID(User). Without one it is "", and for other names None."""
    found = _NEO4J.fullmatch(name)
    return found and (found[2] or "")


def noun(name: str) -> str:
    """What a column lists: 'user' for UserID, userid, user_name and similar_users."""
    parts = [word for word in words(id_space(name) or name).split() if word not in _KEYS] or [""]
    forms = (parts[-1], parts[-1].removesuffix("id"), parts[-1].removesuffix("s"))
    return next((form for form in forms if form in _KIND_OF), parts[-1])


def is_kind(name: str) -> bool:
    return noun(name) in _KIND_OF


def is_vertex_name(name: str) -> bool:
    """Whether a column is named for a kind of thing, as sku is, or for a related one, as friend is."""
    return is_kind(name) or _RELATED.match(noun(name)) is not None


def are_linked(src: str, dst: str) -> bool:
    """Whether the names suggest two things that are tied, as id and referrer_id do."""
    is_reference = words(dst).endswith((" id", " by", " to")) or _RELATED.match(noun(dst))
    return bool(is_reference or are_two_kinds(src, dst) or twin_ends([src, dst]))


def are_two_kinds(src: str, dst: str) -> bool | None:
    """True for user and item, False for user and friend, and None if the names do not tell."""
    if is_kind(src) and is_kind(dst) and _KIND_OF[noun(src)] != _KIND_OF[noun(dst)]:
        return True
    nouns = {noun(src), noun(dst)}
    alike = len(nouns) == 1 or named_ends([src, dst]) or twin_ends([src, dst])
    return False if alike or any(len(word) < 2 or _RELATED.match(word) for word in nouns) else None
