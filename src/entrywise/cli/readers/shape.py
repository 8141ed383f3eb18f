"""What a sample of cells says about the role of a column, whatever its label."""

from entrywise.cli.readers.spelling import PLAIN, is_whole, looks_numeric


def is_numeric(cells: list[str]) -> bool:
    return 2 * sum(map(looks_numeric, cells)) > len(cells)


def has_fractions(cells: list[str]) -> bool:
    numbers = [text.replace(",", ".") for text in cells]
    return all(map(PLAIN.fullmatch, numbers)) and not all(map(is_whole, numbers))


def is_distinct(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)


def is_consecutive(cells: list[str]) -> bool:
    start = int(cells[0]) if cells and cells[0].isdecimal() and len(cells[0]) < 20 else 0
    return cells == list(map(str, range(start, start + len(cells))))


def counts_up(cells: list[str]) -> bool:
    """Whether they number the rows, as an index does."""
    return cells[:1] in (["0"], ["1"]) and is_consecutive(cells)


def overlap(first: list[str], second: list[str]) -> float:
    """The share of their values that both hold. The two ends of a graph's edges share many."""
    return len(set(first) & set(second)) / len({*first, *second})


def is_likelier_end(rival: list[str], column: list[str], end: list[str]) -> bool:
    """Whether `rival` suits the other end of the edges better than `column` does."""
    is_walk = len(end) > 1 and column[1:] == end[:-1]
    if is_walk or has_fractions(rival) or any(map(str.__eq__, rival, end)):
        return False
    return any(map(str.__eq__, column, end)) or overlap(rival, end) > overlap(column, end)
