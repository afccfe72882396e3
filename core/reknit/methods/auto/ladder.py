"""Take a few attempts from coarse layers towards the finest, and finish only the best."""

from dataclasses import replace
from typing import NamedTuple

from reknit.chance import derive
from reknit.methods.auto.evidence import Edges
from reknit.parallel import share
from reknit.patches.atlas import PLAIN, View, build_atlas
from reknit.patches.field import Field
from reknit.patches.matching import PATCH, Costs
from reknit.patches.synthesis import Site, Synthesis
from reknit.problem import Problem

K = dict(
    inflow=8.0,
    dist=800.0,
    dg=0.45,
    label=12000.0,
    rounds=(24, 20, 24, 12),
    pick=12000,
    budget=300_000,
    hc=1.2,
    polish=1.3,
    prounds=4,
    fine=60000,
    q=0.95,
    fav=1.0,
    favw=1.25,
    plan=((12, 1), (6, 0)),
    enforce=1,
    main=12,
)
TURNED = (
    *PLAIN,
    *(View(degrees=degrees, handicap=1.2) for degrees in (-45, -30, -15, 15, 30, 45)),
    View(mirrored=True, handicap=1.2),
)
TURNED_PIXELS = 1_500_000
LOG = {}


class Entry(NamedTuple):
    """Where an attempt begins, and whether it follows the edges."""

    level: int
    guided: bool


class Ladder:
    """The layers of one window; level 0 is the finest."""

    def __init__(self, problem: Problem, edges: Edges | None, effort: float) -> None:
        self.seed, self.report, self.edges, self.effort = problem.seed, problem.report, edges, effort
        self.finest = problem.layer.labelled(edges.labels) if edges and not edges.is_given else problem.layer
        self.views = TURNED if edges and edges.bends and self.finest.hole.size <= TURNED_PIXELS else PLAIN
        self.main_level = self._level(K["main"])

    def _level(self, depth: float) -> int:
        return len(self.finest.pyramid(depth, PATCH)) - 1

    def compete(self, rivals: bool) -> Field:
        """Start from smooth guesses at different sizes, with and without the edges that were found."""
        must = bool(self.edges and self.edges.is_given)
        entries = [
            Entry(self._level(depth), bool(self.edges) and (must or bool(guided))) for depth, guided in K["plan"]
        ]
        return self._climb(entries if rivals else entries[:1], None)

    def polish(self, start: Field) -> Field:
        return self._climb([Entry(start.layer.frame.scale.bit_length() - 1, bool(self.edges))], start)

    def _climb(self, entries: list[Entry], start: Field | None) -> Field:
        layers = [self.finest]
        while len(layers) <= max(entries).level:
            layers.append(layers[-1].halved)
        attempts: list[Synthesis] = []
        for level, layer in reversed(list(enumerate(layers))):
            if layer.area > K["pick"] and len(attempts) == len(entries):
                attempts = [self._best(attempts)]
            wants_views = any(each.is_guided for each in attempts) or any(
                e.guided and e.level == level for e in entries
            )
            site = Site.on(layer, build_atlas(layer, self.views if wants_views else PLAIN))
            self.report.checkpoint()
            sites = {True: site, False: replace(site, atlas=site.atlas._replace(handicaps=site.atlas.handicaps[:1]))}
            attempts = [
                attempt.enlarged(sites[attempt.is_guided], self._costs(level, attempt.is_guided))
                for attempt in attempts
            ]
            attempts += [
                self._begin(sites[entry.guided], entry, number, start)
                for number, entry in enumerate(entries)
                if entry.level == level
            ]
            rounds = K["rounds"][min(max(self.main_level - level, 0), 3)]
            self._improve(attempts, level, K["prounds"] if start else rounds)
        winner = self._best(attempts)
        winner.search(4)
        field = winner.field()
        holds = winner.is_guided and self.edges and self.edges.is_whole and K["enforce"]
        return field if holds else replace(field, layer=field.layer.labelled(None))

    def _costs(self, level: int, guided: bool) -> Costs:
        return Costs(K["dist"] * K["dg"] ** max(self.main_level - level, 0), K["label"] * guided)

    def _begin(self, site: Site, entry: Entry, number: int, start: Field | None) -> Synthesis:
        costs, inflow = self._costs(entry.level, entry.guided), K["polish"] if start else K["inflow"]
        attempt = Synthesis(site, costs, derive(self.seed, number), inflow, self.report.checkpoint)
        if start:
            attempt.start_from(start)
        else:
            attempt.search(max(site.layer.shape), 2)
        return attempt

    def _improve(self, attempts: list[Synthesis], level: int, rounds: int) -> None:
        site = attempts[0].site
        area = site.layer.area
        rounds = max(round(self.effort * min(rounds, K["budget"] / area, 2 * site.layer.depth + 2)), 1)
        radius = max(site.layer.shape) if area <= K["fine"] else 4
        done = 0
        while done < rounds:
            batch = min(max(4000 // area, 1), rounds - done)

            def advance(attempt: Synthesis, batch: int = batch) -> None:
                for _ in range(batch):
                    attempt.search(radius)
                    attempt.vote()

            share(advance, attempts, self.report.checkpoint)
            done += batch
            fraction = 0.1 + 0.9 * 0.6**level * (0.6 + 0.4 * done / rounds)
            stage = "Laying out" if level >= self.main_level > 0 else "Adding detail"
            self.report.show(stage, fraction, site.frame, attempts[0].canvas, site.blank.hole)

    def _best(self, attempts: list[Synthesis]) -> Synthesis:
        """The attempt whose worst patches fit best: one bad join spoils a fill, however good the rest.

        A junction has no example in the photo, so a structure that explains the whole rim is allowed to fit worse.
        """
        if len(attempts) == 1:
            return attempts[0]
        allowance = K["favw"] if self.edges and self.edges.is_whole else K["fav"]
        LOG["m"] = {a.is_guided: a.misfit(K["q"]) for a in attempts}
        return min(attempts, key=lambda attempt: attempt.misfit(K["q"]) / (allowance if attempt.is_guided else 1))
