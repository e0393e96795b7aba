"""One pattern's whole lanes: what the bank and the witnesses make of each reading, and what is kept of that.

It works on the reading itself, not on the position, so it goes on through weak geometry and ambiguous fixes.
"""

from collections.abc import Sequence
from math import ceil, inf, sqrt
from typing import NamedTuple

from msgspec import Struct

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern
from fixd.chains.systems import SYSTEMS
from fixd.formats.site_file import SiteFile
from fixd.navigation.lanes.bank import QUIET, RETURNS, WILD, WILD_EVERY_S, WILD_LASTS_S, Bank, Step, Vessel
from fixd.navigation.lanes.scatter import Flicker, Scatter
from fixd.navigation.lanes.verdict import CHECKED, FAR, LEADS, ON_TRUST, RIVALS, Doubt, Testimony, by_track, weigh
from fixd.records import KNOT_M_S, Stored

# The vessel's white acceleration in m/s^1.5, for each m/s² that it is capable of: 0.08 and 1 for a launch.
STEADY, TURNING = 0.08 / 3, 1 / 3
TURN_RAD_S = 0.08  # the rate of turn that a manoeuvre keeps up, root-mean-square along one axis
STAMP_S = 0.05  # one sigma of a time stamp
SLIP_EVERY_S = 3300.0
SLIP_IN_GAP = 0.1  # what stops the readings, a power dip or lightning, often slips a counter too
SLIP_OF_ABSOLUTE = 0.008  # at most, for a receiver that finds its own lanes: with no evidence, it is believed
BRIDGE_LANES = 20.0  # that the vessel could have run, beyond which the old track says nothing
OWN_LANES = 3.0  # and beyond which it would only delay a receiver that finds its own lanes
LANELESS = 100  # where there are no lanes, a wild step is reckoned in so many times the scatter

CERTAIN_READINGS, CERTAIN_S = 3, 1.9  # a count is certain once it has been sure for so long: a spike is over by then
UNSEEN_S = 3.5  # in less, no manoeuvre is worth a quarter of a lane
ALARMING = 0.99  # the weight at which a counter is called frozen
HEARD_OUT = 4.0  # the age at which the readings have no more to say between two counts
CONFIRMED = 0.6  # and the age at which they have shown a new track to be one
NEGLIGIBLE = 1e-3  # a rival with less weight at that age is forgotten, as when a satellite fix holds its integers
CALM = 5e-3  # with less than this weight on any trouble, a reading close to the prediction can't upset the verdict,
PASS_SIGMAS = 2.5  # and this is close
PASS_LANES = 0.2


class SavedLanes(Struct):
    offset: Stored = 0.0
    verified: bool = True
    time: Stored | None = None
    value: Stored = 0.0
    rate: Stored = 0.0
    on_trust: bool = False


class Slip(NamedTuple):
    pattern: str
    size: float  # the receiver's jump, in the reading's unit
    evidence: str
    t: float = 0.0  # of the first reading on the new count


class Heard(Struct, gc=False):
    """What is known of a line as a whole."""

    t: float
    usual_s: float  # a longer wait than this is a gap
    believed: bool  # it needs no second reading to confirm it, though nothing foretold it
    repeat: float | None = None  # if every value is as it was, the chance of that from a live receiver
    elsewhere: bool = False  # it may be of a new place, so no jump in it is taken for a slip


class LaneKeeper:
    def __init__(self, chain: Chain, pattern: Pattern, counted: bool, period: float | None, site: SiteFile) -> None:
        self.pattern, self.counted, self.period = pattern, counted, period
        self._limits, self._max_gap_s = site.vessel, 1.02 * max(site.navigation.max_gap_s, 1.5)
        noise = chain.noise(pattern)
        least = min(noise, SYSTEMS[chain.system].noise)
        if pattern.lane and noise > pattern.lane / 3:
            noise = 2 * least  # so large a sigma speaks of a poorly known chain, and must not hide slips
        self.lane = pattern.lane or LANELESS * noise
        self.scatter = Scatter(noise / self.lane, least / self.lane / 2)
        self.flicker = Flicker(noise / self.lane)
        self.vessel = Vessel(0.0, 0.0, 0.0, 0.0)
        self.follow(2.0, 0.0, inf)
        self.bank: Bank | None = None
        self.t = -inf  # of the latest reading that the bank has taken
        self.counter = 0.0  # the latest reading, unwrapped, in lanes
        self.whole = 0  # lanes added to it
        self.doubt = ON_TRUST
        self.why = ""  # what put the lanes in doubt
        self.following = False  # the latest reading is the vessel's, on a count that follows from the last
        self.contradicted = ""  # the witness that speaks against that count
        self.innovation = 0.0
        self.surprise = 0.0  # an error of the latest reading that the pattern's sigma doesn't cover
        self.breaks = 0  # how often the track has been given up
        self.losses = 0  # and the count
        self.bridged = False  # the lanes rest on the length of a restart's gap, which only the clock knows
        self.after_gap = False
        self._followed = 0  # readings since the bank began
        self._restored = self._unlocked = False
        self._passes = 0.0  # how far from the prediction the next reading may fall with no weighing
        self._rivalled = 0.0  # the weight of rival counts that were never ruled out
        self._borrowed = 1.0  # the odds on a freeze that came from the whole line's repeating
        self._announced = 0
        self._named: tuple[int, bool] | None = None  # the count that is sure, and whether by the track alone
        self._named_t, self._named_readings, self._changed_t = 0.0, 0, 0.0

    @property
    def offset(self) -> float:
        return self.whole * self.lane

    @property
    def value(self) -> float:
        """The latest reading in its own unit, unwrapped and with its whole lanes repaired."""
        return round((self.counter + self.whole) * self.lane * 1e9) / 1e9  # round(x, 9) goes through text

    @property
    def verified(self) -> bool:
        return self.doubt.chance < RIVALS and not self.contradicted

    @property
    def on_trust(self) -> bool:
        return self.verified and self.doubt.reach >= ON_TRUST.reach

    @property
    def frozen(self) -> bool:
        return self.bank is not None and self.bank.summary.frozen > ALARMING

    @property
    def wild(self) -> bool:
        return self.bank is not None and self.bank.summary.wild > LEADS

    @property
    def blind_s(self) -> float:
        """How long the readings have said nothing of the vessel."""
        return self.bank.leader.blind_s if self.bank else 0.0

    @property
    def trouble(self) -> str:
        """Why the lanes are not verified."""
        return self.why if self.doubt.chance >= RIVALS else f"{self.contradicted} disagrees"

    @property
    def scatter_m2(self) -> float:
        return self.scatter.variance * (self.lane * self.pattern.scale_m) ** 2

    @property
    def calm(self) -> bool:
        return self._passes > 0

    def follow(self, gradient: float, speed_m_s: float, nearest_m: float) -> None:
        """Lanes are wider away from the baseline, so a manoeuvre moves the counter less; near a station they bend."""
        vessel, metre, most = self.vessel, 1 / abs(self.pattern.scale_m * self.lane), self._limits.max_acceleration_m_s2
        across = max(gradient, 0.5) * metre
        bending = (speed_m_s**2 / max(nearest_m, 50.0) * metre) ** 2
        vessel.speed = self._limits.max_speed_kn * KNOT_M_S * min(gradient + 0.3, 2.0) * metre
        vessel.steady_q = (STEADY * most * across) ** 2 + 10 * bending
        turn = (min(TURN_RAD_S * speed_m_s, most / 2) * across) ** 2
        vessel.turning_q = (TURNING * most * across) ** 2 + turn + 10 * bending
        vessel.sustained_q = turn

    def look(self, raw: float, heard: Heard) -> bool:
        """Note a reading. True if it can be used as it stands, and given to ``take`` once the fix has left."""
        self.counter = counter = raw / self.lane
        bank = self.bank
        if bank is None:
            return False
        leader, dt = bank.hypotheses[0], heard.t - self.t
        expected = leader.x + leader.v * dt
        if self.period:
            turn = self.period / self.lane
            self.counter = counter = counter + turn * round((expected - counter) / turn)
        self.innovation = (counter - expected) * self.lane
        if abs(counter - bank.z) < 1e-9:
            self.counter = bank.z
            if bank.summary.frozen > CALM * (heard.repeat or self.flicker.repeat) / 5:
                return False
        return abs(counter - expected) < self._passes and 0 <= dt <= heard.usual_s

    def take(self, heard: Heard, carried: float, hastened: float) -> None:
        """Bring the bank up to date with the reading that was looked at."""
        bank, dt, scatter = self.bank, heard.t - self.t, self.scatter
        self.after_gap = self._restored or dt > heard.usual_s
        if bank is None or not self._bridges(bank, dt):
            self._begin(heard)
            return
        stamp = (bank.leader.v * STAMP_S) ** 2
        step = Step(self.counter, max(dt, 0.0), scatter.variance + stamp, scatter.noisy + stamp, self._slip_chance(dt))
        step.repeat, step.carried, step.hastened = heard.repeat or self.flicker.repeat, carried, hastened
        step.repairs = self._followed >= CERTAIN_READINGS and not (self._restored or heard.elsewhere)
        moved = self.counter - bank.z
        self._weigh_hang(bank, heard, moved)
        bank.update(step)
        self.t, self._restored = max(heard.t, self.t), False
        self._hear_out(bank)
        verdict = by_track(bank.summary, self.whole)
        if self._followed < 2 and bank.summary.wild + bank.summary.unknown > 0.5:
            self._begin(heard)  # a lone first reading gives way, though the next must confirm this one
            self.following = False
            return
        self.following = verdict.sure and not self._unconfirmed(bank, heard, verdict.whole)
        if self.counted and bank.leader.blind_s > self._max_gap_s:
            self.lose("the counter was frozen too long" if self.frozen else "the counter ran wild too long")
        if verdict.share + verdict.rivals > LEADS and bank.leader.receiver < WILD:
            self._followed += 1
            self._learn(bank, step, moved)
        if verdict.sure and verdict.whole != self.whole:
            self.whole, self._changed_t = verdict.whole, self.t

    def _weigh_hang(self, bank: Bank, heard: Heard, moved: float) -> None:
        """The other counters' repeats speak of a hang. Once one of them moves, they never spoke of this one."""
        if heard.repeat:
            self._borrowed = min(self._borrowed * max(self.flicker.repeat / heard.repeat, 1.0), 1e30)
            return
        if self._borrowed > 1 and not moved:
            bank.discount_freeze(self._borrowed)
        self._borrowed = 1.0

    def _unconfirmed(self, bank: Bank, heard: Heard, whole: int) -> bool:
        """The first reading after a while gives no rate, and so a turn may happen to fit the wrong count."""
        foreseen = bank.foreseen
        if foreseen.receiver >= WILD:
            return foreseen.blind_s > UNSEEN_S
        if not self.after_gap:
            return False
        return (whole != self.whole and foreseen.blind_s > UNSEEN_S) or (
            foreseen.blind_s > self._max_gap_s and not heard.believed
        )

    def _bridges(self, bank: Bank, dt: float) -> bool:
        """Whether the track can be carried over the time since the last reading. If not, the lanes may be lost too."""
        backwards = dt < -1
        if self.counted and (backwards or self._unlocked or dt > self._max_gap_s):
            # The counter may have stood still meanwhile, or run on, while the vessel went anywhere that it could.
            reach = FAR if backwards else ceil(self.vessel.speed * dt + abs(self.counter - bank.z)) + 1
            self.lose("the receiver lost lock" if self._unlocked else "the gap was too long to bridge", reach)
            return False
        if backwards or self.vessel.speed * dt > (BRIDGE_LANES if self.counted or self.whole else OWN_LANES):
            self._own_count()
            return False
        return True

    def _begin(self, heard: Heard) -> None:
        self.bank = Bank(self.vessel, self.whole, self.counter, self.scatter.variance, (0.0, self.vessel.speed**2 / 4))
        self.following = heard.believed if self.t == -inf or not self.counted else True
        self.t, self._followed, self.surprise = heard.t, 1, 0.0
        self._restored = self._unlocked = False
        self.breaks += 1

    def _slip_chance(self, dt: float) -> float:
        if not self.pattern.lane:
            return 0.0
        chance = max(dt, 0.02) / (abs(dt) + SLIP_EVERY_S)
        if dt > WILD_LASTS_S:  # a slow slip that begins and ends between two readings looks instant too
            chance += (dt - WILD_LASTS_S) / (dt + WILD_EVERY_S) * (1 - RETURNS)
        if not (self.counted or self.whole):
            return min(chance, SLIP_OF_ABSOLUTE)
        return min(max(chance, SLIP_IN_GAP), 0.5) if self.after_gap else min(chance, 0.5)

    def _hear_out(self, bank: Bank) -> None:
        """Close the questions that further readings can't answer. What is left open becomes doubt."""
        leader = bank.leader
        if leader.whole is None:
            patient = self.counted and self.verified
            if leader.receiver < WILD and leader.age >= (HEARD_OUT if patient else CONFIRMED):
                self.breaks += 1
                if not self.counted:
                    self._own_count()
                else:
                    self.lose("the counter jumped")
                bank.fix(None, self.whole)
        elif len(bank.summary.counts) > 1 or bank.summary.unknown:
            rivals = bank.retire(HEARD_OUT)
            weight = sum(h.weight for h in rivals)
            if weight > NEGLIGIBLE and (self.counted or leader.whole):
                self._rivalled += weight
                if self._rivalled >= RIVALS:
                    apart = (FAR if h.whole is None else abs(h.whole - leader.whole) for h in rivals if h.weight > 1e-4)
                    self.lose("a slip and a manoeuvre fit alike", max(apart, default=1), self._rivalled)
                    self._rivalled = 0.0

    def _own_count(self) -> None:
        """With the track lost, an absolute reading stands by itself, unless it had slipped and may still be out."""
        if self.whole:
            self.lose("a slip was being repaired when the track was lost", abs(self.whole))
            self.whole = self._announced = 0
        elif self.verified:
            self.doubt = ON_TRUST

    def _learn(self, bank: Bank, step: Step, moved: float) -> None:
        foreseen, scatter, noisy = bank.foreseen, self.scatter, bank.summary.noisy
        miss = step.z - foreseen.x
        if self.pattern.lane and bank.leader.whole != foreseen.whole:
            miss -= round(miss)
        if foreseen.receiver < WILD and not self.after_gap:
            scatter.learn(miss, foreseen.pxx, step.quiet if bank.leader.receiver == QUIET else step.noisy)
        # With readings seconds apart, a turn would pass for flicker.
        if (
            self.after_gap
            or foreseen.receiver >= WILD
            or not bank.leader.age
            or (step.dt > 2.5 and bank.leader.turning)
        ):
            self.flicker.interrupt()
        else:
            self.flicker.learn(moved)
        extra = max(scatter.noisy, miss * miss) * noisy if noisy > 0.1 else 0.0
        if scatter.variance > 1.5**2 * scatter.nominal:
            extra += scatter.variance - scatter.nominal
        if (self.after_gap or foreseen.receiver >= WILD) and miss * miss > 3.5**2 * step.quiet:
            extra += miss * miss / 4  # with the vessel unseen, a manoeuvre and a wrong digit look alike
        self.surprise = sqrt(extra) * self.lane

    def hear(self, testimonies: Sequence[Testimony]) -> None:
        """Let witnesses that saw the same reading tip the bank's balance, or speak against it."""
        assert self.bank
        verdict = weigh(self.bank.summary, self.whole, self.doubt, testimonies)
        agreed = verdict.sure and self.bank.summary.counts.get(verdict.whole, 0.0) > RIVALS
        if agreed and not self.following and len(self.bank.summary.counts) > 1:
            self.following, self.whole, self._changed_t = True, verdict.whole, self.t
        if self.following and self.doubt.chance < RIVALS:
            self.contradicted = "" if agreed else testimonies[0].witness

    def conclude(self, testimonies: Sequence[Testimony]) -> tuple[Slip | None, str | None]:
        """Hold on to a count that is now certain. Gives any slip that it shows, and any witness that settled it."""
        bank = self.bank
        assert bank
        verdict = own = by_track(bank.summary, self.whole)
        witness = None
        if testimonies and not (own.sure and self.verified and len(testimonies) == 1 and testimonies[0].aliased):
            weighed = weigh(bank.summary, self.whole, self.doubt, testimonies)
            if weighed.sure and not (own.sure and self.verified and weighed.whole == own.whole):
                verdict, witness = weighed, testimonies[-1].witness
        named = (verdict.whole, witness is None) if verdict.sure else None
        if named != self._named or named is None:
            self._named, self._named_t, self._named_readings = named, self.t, 0
        self._named_readings += 1
        slip = None
        if self._named_readings < CERTAIN_READINGS or self.t - self._named_t < CERTAIN_S:
            witness = None
        elif witness or verdict.whole != self._announced:
            if verdict.whole != self._announced:
                slip = Slip(
                    self.pattern.name,
                    (self._announced - verdict.whole) * self.lane,
                    witness or "the track",
                    self._changed_t,
                )
            self._announced = verdict.whole
            if witness:
                self.settle(verdict.whole, self.doubt if self.verified else CHECKED)
        self._prepare(bank)
        return slip, witness

    def _prepare(self, bank: Bank) -> None:
        """Work out the bound by which the next reading may pass."""
        summary, self._passes = bank.summary, 0.0
        if self.following and summary.counts.get(self.whole, 0.0) > 1 - CALM and summary.noisy < 0.1:
            self._passes = PASS_SIGMAS * sqrt(bank.foreseen.pxx + self.scatter.variance)
            if self._passes > PASS_LANES or self._followed < CERTAIN_READINGS or self.after_gap:
                self._passes = 0.0

    def lose(self, why: str, reach: int = FAR, chance: float = 1.0) -> None:
        """The count no longer follows from the last, and may be wrong by up to ``reach`` lanes more than before."""
        self.losses += 1
        self.reopen(why, reach, chance)

    def reopen(self, why: str, reach: int = FAR, chance: float = 1.0) -> None:
        """The same doubt, of a count that is unbroken."""
        before = self.doubt
        if before.chance < RIVALS:
            self.why = why
        else:
            reach += before.reach
        self.doubt = Doubt(min(before.chance + chance, 1.0), min(reach, FAR))

    def unlock(self) -> None:
        """The receiver says that it is not following this pattern."""
        self._passes = 0.0
        if self.counted:
            self._unlocked = True
            self.lose("the receiver lost lock", 0 if self.bank else FAR)

    def settle(self, whole: int, doubt: Doubt = CHECKED) -> None:
        """Something better than the track says that this is the count."""
        if bank := self.bank:
            among = whole if bank.summary.counts.get(whole, 0.0) > NEGLIGIBLE else bank.leader.whole
            bank.fix(among, whole)
        self.whole = self._announced = whole
        self.doubt, self.contradicted, self.bridged, self._unlocked = doubt, "", False, False
        self._rivalled = 0.0

    def shift(self, lanes: int) -> None:
        self.whole += lanes
        self._announced += lanes
        if self.bank:
            self.bank.shift(lanes)

    def rebase(self, by: float) -> None:
        """Move the reading's zero, as when the turn of a wrapped counter becomes known."""
        self.counter += by / self.lane
        if self.bank:
            self.bank.rebase(by / self.lane)

    def save(self, skew: float) -> SavedLanes:
        if self.bank is None:
            return SavedLanes(self.offset, self.verified, on_trust=self.on_trust)
        # As of the last sight of the vessel, so that a restart in a wild or frozen spell counts that time too.
        leader = self.bank.leader
        whole = self.whole if leader.whole is None else leader.whole
        value = (leader.x - leader.v * leader.blind_s + whole) * self.lane
        verified = self.verified and by_track(self.bank.summary, whole).rivals < RIVALS
        when = self.t - leader.blind_s + skew
        return SavedLanes(whole * self.lane, verified, when, value, leader.v * self.lane, self.on_trust)

    def restore(self, saved: SavedLanes) -> None:
        """A restart is a gap like any other, but no repair is made across it: the clock may be wrong."""
        self.bank, self.t = None, -inf
        self.settle(round(saved.offset / self.lane), ON_TRUST if saved.on_trust else CHECKED)
        if not saved.verified:
            self.lose("they were unverified before the restart")
        if saved.time is not None:
            self.counter, self.t = saved.value / self.lane - self.whole, saved.time
            rate = saved.rate / self.lane, 10 * self.vessel.steady_q
            self.bank = Bank(self.vessel, self.whole, self.counter, self.scatter.variance, rate)
            self._followed, self._passes, self._restored, self.bridged = CERTAIN_READINGS, 0.0, True, True

    def void_gap(self, why: str) -> None:
        """The length of the restart's gap has turned out to be unknown."""
        if self.bridged and (self.counted or self.whole):
            self.lose(why)
        self.bridged = False
