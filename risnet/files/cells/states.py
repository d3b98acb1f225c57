"""Which samples belong to one state: by the parameters that vary, or by their files."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence

from risnet.errors import InputError
from risnet.files.cells.columns import parameter_role
from risnet.files.cells.paths import is_calibration_word, natural_order, volts
from risnet.files.cells.samples import Notes, Sample, StateSamples, listing, split_unit, value_key
from risnet.files.cells.selection import short_name


def group_states(samples: list[Sample], notes: Notes) -> tuple[list[StateSamples], str]:
    """The states in the order of their indices, and the name of their bias."""
    values: dict[str, set[str]] = defaultdict(set)
    by_origin: dict[Hashable, list[Sample]] = defaultdict(list)
    for sample in samples:
        by_origin[sample.origin].append(sample)
        for name, text in sample.parameters.items():
            values[name].add(text)
    varying = [name for name, texts in values.items() if len(texts) > 1]
    if len(by_origin) > 1 and not any(_has_states(own, varying) for own in by_origin.values()):
        states, bias_name = _by_file(samples, varying, notes)
    else:
        states, bias_name = _by_parameters(samples, varying, values, notes)
    odd = [state.name for state in states if is_calibration_word(state.name)]
    if odd and len(states) - len(odd) >= 2:
        notes.warn(
            f"took {listing(odd)} for states. If they are calibration measurements, leave out "
            "their files, or list the true states as in cell.select={state:[off,on]}"
        )
    return states, bias_name


def _has_states(samples: list[Sample], varying: list[str]) -> bool:
    """Whether one file holds several states, as opposed to results that follow the frequency."""
    changing = [n for n in varying if len({s.parameters.get(n) for s in samples}) > 1]
    named = any(parameter_role(name) in ("state", "bias") for name in changing)
    return named or bool(changing and _count(samples, []) < len(samples))


def _key(sample: Sample, names: Sequence[str]) -> tuple[float | str, ...]:
    return tuple(value_key(sample.parameters.get(name, "")) for name in names)


def _count(samples: list[Sample], names: Sequence[str]) -> int:
    """How many samples the parameters `names` can tell apart."""
    return len({(s.term, s.theta_deg, s.phi_deg, s.frequency_hz, _key(s, names)) for s in samples})


def _by_file(
    samples: list[Sample], varying: list[str], notes: Notes
) -> tuple[list[StateSamples], str]:
    """Files that differ only in their angle, polarisation or band make one state."""
    firsts = {sample.origin: sample for sample in reversed(samples)}
    fixed = [
        name
        for name in varying
        if all(s.parameters.get(name, 0) == firsts[s.origin].parameters.get(name) for s in samples)
    ]
    if named := [name for name in fixed if parameter_role(name) == "state"]:
        return _by_parameters(samples, fixed, {name: set() for name in named}, notes)
    by_values = bool(fixed) and _count(samples, fixed) == len(samples)
    groups: dict[Hashable, list[Sample]] = defaultdict(list)
    for sample in samples:
        groups[_key(sample, fixed), "" if by_values else sample.origin.label].append(sample)
    states = []
    for own in groups.values():
        first = own[0].origin
        alone = all(sample.origin.name == first.name for sample in own)
        states.append(StateSamples(first.name if alone else first.label or first.name, None, own))
    biases, bias_name = [volts(state.samples[0].origin.label) for state in states], "bias_v"
    drives = [name for name in fixed if parameter_role(name) == "bias"] or fixed
    if None in biases and len(drives) == 1:
        numbers = [split_unit(state.samples[0].parameters[drives[0]]) for state in states]
        if len({unit for _, unit in numbers}) == 1:
            biases, bias_name = [n for n, _ in numbers], _bias_name(drives, numbers[0][1])
    if None not in biases:
        for state, bias in zip(states, biases, strict=True):
            state.bias = bias
    if len(fixed) > 1 and by_values and _count(samples, drives[:1]) < len(samples):
        _warn_of_combinations(fixed, samples[0], notes)
    notes.add("each file gives one state" + f", with its {listing(fixed)}" * bool(fixed))
    return states, bias_name


def _by_parameters(
    samples: list[Sample], varying: list[str], values: dict[str, set[str]], notes: Notes
) -> tuple[list[StateSamples], str]:
    state = next(
        (name for name in values if parameter_role(name) == "state" and name in varying), None
    )
    named = [name for name in varying if parameter_role(name) == "bias"]
    keys = [state] if state else _drives(samples, varying, named, values)
    drives = named if state else keys
    for name in keys if len(keys) > 1 else ():
        _require_one_kind(samples, name)
    if state:
        _require_one_variation(samples, state, [name for name in varying if name != state])
    elif len(keys) > 1 and _count(samples, keys[:1]) < _count(samples, keys):
        _warn_of_combinations(keys, samples[0], notes)
    bias = drives[0] if len(drives) == 1 else None
    numbers = (split_unit(sample.parameters.get(bias or "", "")) for sample in samples)
    unit = next((unit for number, unit in numbers if number is not None), None)
    states: dict[tuple[float | str, ...], StateSamples] = {}
    for sample in samples:
        for name in keys:
            if not sample.parameters.get(name):
                raise InputError(
                    f"{sample.row}, column '{name}': the cell is empty or missing. Give each row "
                    "its state, under the same header in every file"
                )
        value = None if bias is None or unit is None else _bias(sample, bias, unit)
        if (key := _key(sample, keys)) not in states:
            states[key] = StateSamples(_name(sample, keys), value, [])
        if states[key].bias != value:
            raise InputError(f"{sample.row}: the state {states[key].name!r} has two biases")
        states[key].samples.append(sample)
    if keys:
        notes.add(f"the states are told apart by {listing(keys)}")
    if unused := [name for name in varying if name not in (*keys, bias)]:
        notes.add(f"passed over {listing(unused)}, which the states do not need")
    numeric = all(isinstance(part, float) for key in states for part in key)
    order = (
        sorted(states)
        if numeric
        else sorted(states, key=lambda k: [natural_order(str(p)) for p in k])
    )
    return [states[key] for key in order], _bias_name([bias] if bias else [], unit or "")


def _drives(
    samples: list[Sample], varying: list[str], named: list[str], values: dict[str, set[str]]
) -> list[str]:
    """The biases, and as few other parameters as tell the rows apart.

    HFSS's variations carry their units. Otherwise a swept parameter repeats where a result does
    not, so those that repeat come first.
    """
    others = [name for name in varying if parameter_role(name) == "other"]
    counters = [name for name in varying if parameter_role(name) == "index"]
    rows = len({sample.row for sample in samples})
    repeating = [name for name in others if 2 * len(values[name]) <= rows]
    rest = [name for name in others if name not in repeating]
    one_frequency = len({sample.frequency_hz for sample in samples}) == 1
    keys = named or [name for name in others if all(split_unit(t)[1] for t in values[name])]
    reached = _count(samples, keys) if keys else 0
    for name in [*repeating, *rest]:
        if reached == len(samples):
            break
        swept = not keys or name in repeating or one_frequency or _is_swept(samples, name)
        if swept and (count := _count(samples, [*keys, name])) > reached:
            keys, reached = [*keys, name], count
    return sorted(keys, key=varying.index) or counters[:1]


def _is_swept(samples: list[Sample], name: str) -> bool:
    """Whether its values recur at several frequencies."""
    pairs = {(sample.parameters.get(name), sample.frequency_hz) for sample in samples}
    return len(pairs) >= 2 * len({value for value, _ in pairs})


def _require_one_variation(samples: list[Sample], state: str, others: list[str]) -> None:
    if not others or (count := _count(samples, [state])) == len(samples):
        return
    for name in others:
        if parameter_role(name) != "index" and _count(samples, [state, name]) > count:
            first = next(sample for sample in samples if name in sample.parameters)
            raise InputError(
                f"{first.origin.path}: each state comes with several values of '{name}'. Choose "
                f"one, as in {_example(name, first)}"
            )


def _require_one_kind(samples: list[Sample], name: str) -> None:
    texts = {sample.parameters.get(name, ""): sample for sample in reversed(samples)}
    numbers = [split_unit(text) for text in texts]
    if units := [unit for number, unit in numbers if number is not None]:
        for sample in texts.values():
            _bias(sample, name, units[-1])


def _warn_of_combinations(names: list[str], sample: Sample, notes: Notes) -> None:
    notes.warn(
        f"each combination of {listing(names)} was taken as a state. If one of them is the same "
        f"in all your cells, hold it, as in {_example(names[-1], sample)}"
    )


def _example(name: str, sample: Sample) -> str:
    return f"cell.select={{{short_name(name)}:{sample.parameters.get(name, 1)}}}"


def _bias(sample: Sample, name: str, unit: str) -> float:
    text = sample.parameters.get(name, "")
    number, own = split_unit(text)
    if number is None:
        raise InputError(f"{sample.row}, column '{name}': {text!r:.40} is not a finite number")
    if own.lower() != unit.lower():
        raise InputError(f"{sample.row}: {text!r} differs in unit from the rest")
    return number


def _name(sample: Sample, keys: list[str]) -> str:
    texts = [sample.parameters[name] for name in keys]
    if len(keys) == 1 or all(split_unit(text)[1] for text in texts):
        return " ".join(texts)
    return " ".join(f"{short_name(name)}={text}" for name, text in zip(keys, texts, strict=True))


def _bias_name(names: list[str], unit: str) -> str:
    words = re.findall(r"[^\W_]+", " ".join([*names, unit]).lower())
    return "_".join(dict.fromkeys("bias" if word == "column" else word for word in words)) or "bias"
