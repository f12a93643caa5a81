"""What a campaign's flights show together. The database does the counting and the sorting."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from groundstation.campaign.store import ResultStore
from groundstation.campaign.verdict import FlightVerdict

COMPLETED = "outcome = 'completed'"
BOTH_COMPLETED = f"{COMPLETED} AND untrained_outcome = 'completed' AND untrained_rmse_m > 0"
TRAINED_RATIO = "rmse_m / untrained_rmse_m"
WORSE_RATIO = 1.1
FAILURES = {"unsafe": "unsafe", "not completed": f"NOT {COMPLETED}"}
LEAST_SIGMAS = 3.0  # of a hundred groups that make no difference, one in seven campaigns shows one
LEAST_FAILURES = 3
MOST_CAUSES, MOST_FACTORS, WORST_EACH = 20, 12, 4


class Factor(NamedTuple):
    """Flights that drew `key` within `values` failed more often than the others."""

    failure: str
    key: str
    values: str
    flights: int
    share: float
    share_of_others: float
    sigmas: float


def quantile(store: ResultStore, column: str, share: float, where: str = "1") -> float | None:
    """Linear between neighbours, as numpy's is."""
    rows = f"FROM flights WHERE {where} AND {column} IS NOT NULL"
    count = store.one(f"SELECT count(*) {rows}")
    if not count:
        return None
    index, rest = divmod(share * (count - 1), 1)
    query = f"SELECT {column} {rows} ORDER BY 1 LIMIT 2 OFFSET ?"
    pair = [value for (value,) in store.rows(query, int(index))]
    return pair[0] + rest * (pair[-1] - pair[0])


def histogram(
    store: ResultStore, column: str, where: str, bins: int
) -> tuple[list[float], list[int]] | None:
    """Edges and counts, from zero to the largest value."""
    rows = f"FROM flights WHERE {where} AND {column} IS NOT NULL"
    if not (most := store.one(f"SELECT max({column}) {rows}")):
        return None
    query = f"SELECT min(CAST({column} * ? AS INTEGER), ?), count(*) {rows} GROUP BY 1"
    counts = dict(store.rows(query, bins / most, bins - 1))
    return [i / bins * most for i in range(bins + 1)], [counts.get(i, 0) for i in range(bins)]


def summarise(store: ResultStore) -> dict[str, Any]:
    """What `--json` prints."""

    def count(where: str) -> int:
        return store.one(f"SELECT count(*) FROM flights WHERE {where}")

    causes = "SELECT cause, count(*) FROM flights WHERE cause != '' GROUP BY 1 ORDER BY 2 DESC, 1"
    summary = {
        "flights": count("1"),
        "outcomes": dict(store.rows("SELECT outcome, count(*) FROM flights GROUP BY 1")),
        "causes": dict(store.rows(f"{causes} LIMIT {MOST_CAUSES}")),
        "unsafe": count("unsafe"),
        "rmse_m_median": quantile(store, "rmse_m", 0.5, COMPLETED),
        "rmse_m_p95": quantile(store, "rmse_m", 0.95, COMPLETED),
        "touchdown_m_s_median": quantile(store, "touchdown_m_s", 0.5),
        "touchdown_m_s_max": quantile(store, "touchdown_m_s", 1.0),
        "redrawn": count("redraws > 0"),
        "worst_seeds": [verdict.seed for verdict in worst(store)],
    }
    if count("untrained_outcome IS NOT NULL"):
        summary["trained"] = {
            "error_ratio_median": quantile(store, TRAINED_RATIO, 0.5, BOTH_COMPLETED),
            "worse": count(f"{BOTH_COMPLETED} AND {TRAINED_RATIO} > {WORSE_RATIO}"),
            "cut_short": count(f"NOT {COMPLETED} AND untrained_outcome = 'completed'"),
        }
    return summary


def worst(store: ResultStore) -> list[FlightVerdict]:
    """Unsafe flights, the hardest touchdowns, the largest errors, the worst trainings, and the
    first flight that was not completed.
    """
    selections = (
        f"WHERE unsafe ORDER BY touchdown_m_s DESC, seed LIMIT {3 * WORST_EACH}",
        f"WHERE touchdown_m_s ORDER BY touchdown_m_s DESC, seed LIMIT {WORST_EACH}",
        f"WHERE rmse_m ORDER BY rmse_m DESC, seed LIMIT {WORST_EACH}",
        f"WHERE untrained_rmse_m ORDER BY {COMPLETED}, {TRAINED_RATIO} DESC LIMIT {WORST_EACH}",
        f"WHERE NOT {COMPLETED} ORDER BY seed LIMIT 1",
    )
    found = {each.seed: each for selection in selections for each in store.verdicts(selection)}
    return list(found.values())


def factors(store: ResultStore) -> list[Factor]:
    """Each text that a key drew is a group of flights, and so is each third of a number's range.

    A group of n of the N flights counts if its share of failures p₁ is above the others' p₂ by
    `LEAST_SIGMAS` times √(p(1 − p)(1/n + 1/(N − n))), where p is the share of all.
    """
    total, found = store.one("SELECT count(*) FROM flights"), []
    for failure, condition in FAILURES.items():
        failures = store.one(f"SELECT count(*) FROM flights WHERE {condition}")
        if not 0 < failures < total:
            continue
        spread = math.sqrt(failures * (total - failures)) / total
        strong = []
        for key, values, flights, failed in _groups(store, condition):
            if failed >= LEAST_FAILURES and flights < total:
                share, others = failed / flights, (failures - failed) / (total - flights)
                sigmas = (share - others) / spread / math.sqrt(1 / flights + 1 / (total - flights))
                if sigmas >= LEAST_SIGMAS:
                    strong.append(Factor(failure, key, values, flights, share, others, sigmas))
        found += sorted(strong, key=lambda factor: -factor.sigmas)[:MOST_FACTORS]
    return found


def _groups(store: ResultStore, condition: str) -> Iterator[tuple[str, str, int, int]]:
    """A key, its values, the flights that drew them, and how many of those meet `condition`."""
    counts = f"count(DISTINCT seed), count(DISTINCT CASE WHEN {condition} THEN seed END)"
    rows = "FROM drawn JOIN flights USING (seed) WHERE (typeof(value) = 'text') ="
    yield from store.rows(f"SELECT key, value, {counts} {rows} 1 GROUP BY 1, 2")
    ranges = (
        f"SELECT key, min(value), max(value) {rows} 0 GROUP BY 1 HAVING min(value) < max(value)"
    )
    for key, low, high in store.rows(ranges).fetchall():
        third = "min(CAST((value - ?) * ? AS INTEGER), 2)"
        query = f"SELECT min(value), max(value), {counts} {rows} 0 AND key = ? GROUP BY {third}"
        for least, most, flights, failed in store.rows(query, key, low, 3 / (high - low)):
            span = f"{least:.3g}" if least == most else f"{least:.3g} to {most:.3g}"
            yield key, span, flights, failed
