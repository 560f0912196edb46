"""A stream's blocking side: its driver and MIDI devices. Every method runs on one thread."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ._core import Engine
from .backends import audio_backends
from .backends.base import Driver
from .config import Config, ErrorBehavior, MidiConfig, RunOptions
from .enumeration import enumerate_audio_backend, make_plan, plan_midi
from .errors import ConfigError
from .matching import find_device
from .model import StreamInfo
from .plan import MidiPlan, Plan, Planner, buffer_size_problem

_HANDLER_LATENCY_SECONDS = 0.02


class Connection:
    driver: Driver
    plan: Plan

    def __init__(self, options: RunOptions, *, has_python_handler: bool) -> None:
        from .backends.rtmidi import RtMidiLink

        self.engine = Engine(options.midi_buffer_size)
        self.engine.checks_silence = options.check_for_silent_inputs
        self._options = options
        self._has_python_handler = has_python_handler
        self._midi = RtMidiLink(self.engine, options.application_name)
        self._is_open = False

    def open(self, config: Config, needs: str) -> list[str]:
        """Start the device. Returns a note for each fallback."""
        planner = Planner(self._options)
        plan = self.plan = make_plan(config, planner, needs)
        self.engine.rate = plan.sample_rate
        inputs = {*plan.in_ports} & {*plan.device.in_ports}
        outputs = {*plan.out_ports} & {*plan.device.out_ports}
        # With no audio to carry, as for MIDI alone, only JACK has a clock to offer.
        backend = plan.backend if inputs or outputs or plan.backend == "jack" else "null"
        self.driver = audio_backends()[backend].open(plan, self.engine)
        self._is_open = True
        if self.polls_midi:
            self._midi.change(plan.midi)
        return planner.notes

    @property
    def polls_midi(self) -> bool:
        return self.plan.midi.backend is not None and not self.driver.serves_midi(self.plan)

    def refresh(self) -> tuple[StreamInfo, frozenset[str]]:
        """The stream's info, and the ports and MIDI devices that are away."""
        plan, state = self.plan, self.driver.refresh()
        blocks = self._options.handler_latency_blocks or max(
            2, math.ceil(_HANDLER_LATENCY_SECONDS * plan.sample_rate / state.buffer_frames)
        )
        both_ways = state.input_latency_frames + state.output_latency_frames
        info = StreamInfo(
            backend=plan.backend,
            device=plan.device.name,
            sample_rate=plan.sample_rate,
            buffer_frames=state.buffer_frames,
            fixed_buffer_size=state.fixed_buffer_size,
            in_ports=plan.in_ports,
            out_ports=plan.out_ports,
            midi_backend=plan.midi.backend,
            midi_in_devices=plan.midi.in_devices,
            midi_out_devices=plan.midi.out_devices,
            client_name=state.client_name,
            input_latency_frames=state.input_latency_frames,
            output_latency_frames=state.output_latency_frames,
            round_trip_frames=state.round_trip_frames or both_ways,
            handler_latency_frames=blocks * state.buffer_frames * self._has_python_handler,
        )
        return info, state.absent_ports | self._midi.reconnect()

    def with_ports(self, in_ports: Sequence[str] | None, out_ports: Sequence[str] | None) -> Plan:
        wanted = Config(in_ports=in_ports, out_ports=out_ports)
        backend = enumerate_audio_backend(self.plan.backend)
        device = find_device(self.plan.device.key, backend.devices)
        plan, planner = replace(self.plan, device=device), self._strict_planner()
        virtual = backend.supports_creating_virtual_ports
        if in_ports is not None:
            plan = replace(plan, in_ports=planner.ports("input", wanted.in_ports, device, virtual))
        if out_ports is not None:
            ports = planner.ports("output", wanted.out_ports, device, virtual)
            plan = replace(plan, out_ports=ports)
        return plan

    def with_buffer_size(self, frames: int) -> Plan:
        if problem := buffer_size_problem(frames, self.plan.device):
            raise ConfigError(problem)
        return replace(self.plan, buffer_frames=frames)

    def with_midi(
        self, in_devices: Sequence[str] | None, out_devices: Sequence[str] | None
    ) -> Plan:
        old = self.plan.midi
        wanted = MidiConfig(
            backend=old.backend, in_devices=in_devices or (), out_devices=out_devices or ()
        )
        found = plan_midi(wanted, self._strict_planner(), self.plan.backend)
        inputs = old.in_devices if in_devices is None else found.in_devices
        outputs = old.out_devices if out_devices is None else found.out_devices
        return replace(self.plan, midi=MidiPlan(found.backend, inputs, outputs))

    def change(self, plan: Plan, *, resize: bool = False) -> None:
        if resize:
            self.driver.resize(plan)
        elif plan.midi != self.plan.midi and not self.driver.serves_midi(plan):
            self._midi.change(plan.midi)
        elif plan != self.plan:
            self.driver.change(plan)
        self.plan = plan

    def close(self) -> None:
        try:
            if self._is_open:
                self.driver.close()
        finally:
            self._midi.close()

    def _strict_planner(self) -> Planner:
        return Planner(replace(self._options, error_behavior=ErrorBehavior()))
