"""The whole kernel: a loop over groups of lanes, over saved times, and over steps."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping
from functools import partial

from epirun.engine.codegen.ir import POINTER, REAL, WORD, Value, fma, greater, lesser, where
from epirun.engine.codegen.jit import Function, Target
from epirun.engine.codegen.memo import Scratch
from epirun.engine.codegen.memory import Cell, LaneArray
from epirun.engine.codegen.writer import FunctionBuilder
from epirun.engine.coefficients import with_coefficients_gathered
from epirun.engine.counters import with_counters
from epirun.engine.delays import with_history
from epirun.engine.paths import Paths
from epirun.engine.random.counts import counts_function
from epirun.engine.random.normals import normals_function
from epirun.engine.rows import Row, generator
from epirun.engine.schemes.base import Scheme
from epirun.engine.steppers import processes
from epirun.engine.steppers.binomial import EulerMultinomial
from epirun.engine.steppers.brownian import Brownian
from epirun.engine.steppers.gillespie import Gillespie
from epirun.engine.steppers.quiet import QuietSteps, has_quiet_steps
from epirun.engine.steppers.sde import SdeStepper
from epirun.engine.steppers.square_root_noise import with_demographic_noise
from epirun.engine.steppers.supply import Supply
from epirun.engine.stops.base import Stop, fire_due
from epirun.engine.stops.cohorts import Cohorts, undisturbed_stages, with_cohort_outflows
from epirun.engine.stops.discontinuities import TimeDiscontinuities
from epirun.engine.stops.events import with_event_stops
from epirun.engine.stops.jumps import JumpClock
from epirun.engine.stops.latches import with_latches
from epirun.engine.stops.regimes import RegimeSwitching
from epirun.engine.stops.sliding import threshold_stops, with_sliding
from epirun.engine.stops.switches import hold_switches
from epirun.model.expr import Expr
from epirun.model.limits import with_limits_at_empty
from epirun.model.system import System

_ARGUMENTS = {
    "memory": POINTER,  # the paths' rows, by group, row and lane
    "rings": POINTER,  # the past of delayed states, by group, state, step and lane
    "supplies": POINTER,  # the normals that are drawn ahead, by group, number and lane
    "stack": POINTER,  # room for the pieces of a step that are still to come
    "samples": POINTER,  # the output, by saved time, column and path
    "cancel": POINTER,  # a flag that another thread sets to end the call
    "is_stiff": POINTER,  # a flag that an ordinary kernel sets if the call needs a stiff one
    "steps_done": POINTER,  # a counter that another thread reads to show progress
    "burn_in_step": WORD,  # the number of the step that holds the end of the burn-in
    "normals": POINTER,  # the compiled function that draws normal numbers
    "counts": POINTER,  # the one that draws binomial numbers
    "groups": WORD,  # how many groups of lanes this call advances
    "memory_rows": WORD,  # the rows of one group
    "supply_rows": WORD,  # the normals of one group, or 0 if the groups use one place in turn
    "ring_length": WORD,  # the steps in a ring buffer
    "sample_lanes": WORD,  # the length of the last axis of `samples`
    "first_save": WORD,  # this call fills the saved times from this one
    "stop_save": WORD,  # to the one before this
    "from_step": WORD,  # the steps before this one were taken by an earlier call
    "to_step": WORD,  # the call pauses before this step, if that comes before its last saved time
    "stride": WORD,  # the steps between two saved times
    "steps": WORD,  # the steps in the whole run
    "brownian_substeps": WORD,  # the shorter steps that make up an increment of a coupled run
}

_CACHED_SYSTEMS = 64
# The steps of one group of lanes that take about as long as compiling the loop of quiet steps.
LONG_RUN = 1_000_000
_cache: OrderedDict[Hashable, Kernels] = OrderedDict()
_lock = threading.Lock()


def kernels_for(system: System, scheme: type[Scheme], target: Target, coupled: bool) -> Kernels:
    """The kernels for these arguments, which are shared with every job that has the same."""
    key = (system.key(), scheme, target, coupled)
    with _lock:
        if key not in _cache:
            _cache[key] = Kernels(system, scheme, target, coupled)
            if len(_cache) > _CACHED_SYSTEMS:
                _cache.popitem(last=False)
        return _cache[key]


class Kernels:
    """The two kernels of one system, which give the same bits. Each is compiled when it is needed.

    The one for long runs has the loop of quiet steps. It runs faster, but compiles more slowly.
    """

    def __init__(self, system: System, scheme: type[Scheme], target: Target, coupled: bool) -> None:
        self._compile = partial(Kernel, system, scheme, target, coupled)
        self._has_quiet_steps, self._steps = has_quiet_steps(system), 0
        self._compiled: dict[bool, Kernel] = {}

    def for_steps(self, steps: int) -> Kernel:
        """The kernel for this many more steps of a group of lanes. Many short runs add up."""
        with _lock:
            self._steps += steps
            is_long = self._has_quiet_steps and self._steps >= LONG_RUN
            if is_long not in self._compiled:
                self._compiled[is_long] = self._compile(is_long)
            return self._compiled[is_long]


class Kernel:
    """A compiled function that advances paths, and the layout of the memory that it needs.

    A `coupled` kernel builds each Brownian increment from sub-steps, so that runs at different
    steps follow the same Brownian path. Given the layout of an `ordinary` kernel, it is the stiff
    kernel, which works on the same memory and can take implicit pieces. One that `is_long` has the
    loop of quiet steps.
    """

    def __init__(
        self,
        system: System,
        scheme: type[Scheme],
        target: Target,
        coupled: bool,
        is_long: bool,
        ordinary: Mapping[Row, int] | None = None,
    ) -> None:
        paths, brownian = write_kernel(system, scheme, target, coupled, ordinary, is_long)
        assert ordinary is None or ordinary == paths.memory.layout
        self.width, self.layout = target.width, paths.memory.layout
        self.stack_rows, self.supply_rows = brownian.stack_rows, brownian.supply.size
        self.normals = normals_function(target).address if brownian.names else 0
        draws_counts = generator("counts")[0] in self.layout
        self.counts = counts_function(target).address if draws_counts else 0
        self.function = Function(paths.code, target)
        self._compile_stiff = partial(Kernel, system, scheme, target, coupled, is_long, self.layout)
        self._stiff: Kernel | None = None

    @property
    def stiff(self) -> Kernel:
        """The kernel with implicit pieces, which is compiled only when a path wants one."""
        if self._stiff is None:
            with _lock:
                self._stiff = self._stiff or self._compile_stiff()
        return self._stiff


def write_kernel(
    system: System,
    scheme: type[Scheme],
    target: Target,
    coupled: bool,
    ordinary: Mapping[Row, int] | None = None,
    is_long: bool = False,
) -> tuple[Paths, Brownian]:
    """Write a kernel's code without compiling it. The code is the `code` of the paths returned."""
    system = with_limits_at_empty(with_cohort_outflows(with_counters(system)))
    system = with_coefficients_gathered(system)
    system = with_demographic_noise(system, scheme.splits_square_root_noise)
    system, switches = hold_switches(with_history(system))
    system, latches = with_latches(system)
    system, sliders = with_sliding(system, latches)
    increments = [*system.noise, *processes.increment_names(system)]
    code = FunctionBuilder(target.width, target.word_masks, **_ARGUMENTS)
    given = code.arguments
    with code.count(0, given["groups"]) as group:
        first_lane = group * target.width
        ring_rows = given["ring_length"] * len(system.remembered)
        memory, rings, normals = code.place_prologue(
            code.offset(given["memory"], first_lane * given["memory_rows"]),
            code.offset(given["rings"], first_lane * ring_rows),
            code.offset(given["supplies"], first_lane * given["supply_rows"]),
        )
        paths = Paths(code, system, LaneArray(memory), LaneArray(rings))
        supply = Supply(paths.memory, LaneArray(normals), len(increments), is_long and not coupled)
        brownian = Brownian(paths, increments, LaneArray(given["stack"]), supply, coupled)
        paths.memory.layout.update(ordinary or {})
        samples = code.offset(given["samples"], first_lane)
        thresholds = threshold_stops(paths, latches, sliders)
        stops = _stops(paths, scheme, switches, thresholds, brownian.scratch)
        _write_time_loop(paths, brownian, scheme, stops, samples, ordinary is not None, is_long)
        supply.complete()
        paths.memory.write_back()
    return paths, brownian


def _stops(
    paths: Paths,
    scheme: type[Scheme],
    switches: Mapping[str, Expr],
    thresholds: list[Stop],
    scratch: Scratch,
) -> list[Stop]:
    """The system's stops, in the order in which they fire if they are due at the same time."""
    system = paths.system
    may_be_negative = not scheme.controls_step
    stops: list[Stop] = [RegimeSwitching(paths, system.regimes)] if system.regimes else []
    if switches:
        stops.append(TimeDiscontinuities(paths, switches, scratch))
    if not system.counts_individuals:
        stops += [JumpClock(paths, index, may_be_negative) for index in range(len(system.jumps))]
    stops += [Cohorts(paths, stage) for stage in undisturbed_stages(system)]
    return with_event_stops(stops + thresholds, paths, may_be_negative)


def _write_time_loop(
    paths: Paths,
    brownian: Brownian,
    scheme: type[Scheme],
    stops: list[Stop],
    samples: Value,
    is_stiff: bool,
    is_long: bool,
) -> None:
    """Write the loop over saved times and steps for one group, and the start of its paths."""
    code, system, given = paths.code, paths.system, paths.code.arguments
    stepper: SdeStepper | Gillespie | EulerMultinomial
    if system.demography == "exact":
        stepper = Gillespie(paths, brownian, stops)
    elif system.demography == "binomial":
        stepper = EulerMultinomial(paths, brownian, stops)
    else:
        stepper = SdeStepper(paths, scheme(system), brownian, stops, is_stiff)

    paths.renew_logarithms()
    with code.when(given["first_save"].equals(0)):
        paths.begin_event_parameters()
        for stop in stops:
            stop.begin()
        paths.begin()
        paths.past.record(code.constant(0, WORD, False))
        for stop in stops:
            stop.started()
        fire_due(stops, paths, paths.alive())
        paths.measures.observe(paths.now())

    start, step = paths.input("@start"), paths.input("@step")
    steps_done = Cell(given["steps_done"], WORD, is_vector=False)

    def take_step(n: Value) -> None:
        code.return_if_set(given["cancel"])
        is_last = (n + 1).equals(given["steps"])
        end = where(is_last, paths.input("@end"), fma((n + 1).cast("sitofp", REAL), step, start))
        paths.past.record(n)
        paths.measures.burn_in_is_inside_step.set(n.equals(given["burn_in_step"]))
        stepper.step(n, where(is_last, paths.input("@last_step"), step), end)
        for stop in stops:
            stop.end_step()
        steps_done.set(steps_done.get() + 1)

    quiet = QuietSteps(paths, scheme(system), brownian, stops) if is_long else None
    with code.count(given["first_save"], given["stop_save"]) as save:
        first_step = where(save > 0, (save - 1) * given["stride"], 0)
        stop_step = lesser(lesser(save * given["stride"], given["to_step"]), given["steps"])
        if quiet:
            quiet.advance(greater(first_step, given["from_step"]), stop_step, take_step)
        else:
            with code.count(greater(first_step, given["from_step"]), stop_step) as n:
                take_step(n)
        paths.measures.note_rebounds()
        with code.unless(given["to_step"] < save * given["stride"]):
            values = paths.sample()
            paths.close_interval(first_step)
            for column, value in enumerate(values):
                row = (save - given["first_save"]) * len(values) + column
                Cell(code.offset(samples, row * given["sample_lanes"])).set(value)
