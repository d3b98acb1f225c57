"""The scene file. docs/scenes.md describes its keys."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from risnet.description.design import DesignValue
from risnet.errors import InputError
from risnet.files.designs.file import read_design
from risnet.files.disk import PathLike, as_path
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import open_document
from risnet.files.text.yaml_document import parse_yaml
from risnet.scene import file_values as values
from risnet.scene import materials, objects, sources
from risnet.scene.arguments import naming
from risnet.scene.designs import design_surface, warn_of_detuning
from risnet.scene.file_values import ANY_CASE, Complex
from risnet.scene.horn import Horn
from risnet.scene.model import MOST_OBJECTS, Scene
from risnet.scene.surface import Surface
from risnet.settings import Settings
from risnet.units import Hertz, Metres, Number

FORMAT = "risnet-scene"
VERSION = 1
MOST_BYTES = 8 * 2**20
MOST_POINTS = 100_000


class _Section(Settings):
    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """A known key without a value is as good as absent."""
        if not isinstance(given, dict):
            raise ValueError(
                f"expected keys with values, such as {{key: value}}, got {given!r:.60}"
            )
        for key in given.keys() - cls.model_fields.keys():
            for near in difflib.get_close_matches(key, cls.model_fields, 1):
                raise ValueError(f"unknown key {key!r}. Did you mean {near!r}?")
        return {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}

    def given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set}


class _Object(_Section):
    builds: ClassVar[type[objects.SceneObject]]
    name: values.Name

    def build(
        self, load: Callable[[Path], DesignValue], frequency_hz: float
    ) -> objects.SceneObject:
        return self.builds(**self.given())


class _Placed(_Object):
    position_m: values.Point | None = None


class _Dipole(_Placed):
    builds = objects.Dipole
    axis: values.Axis | None = None
    moment_am: Complex = None
    magnetic_moment_vm: Complex = None
    polarizability_m3: Complex = None
    magnetic_polarizability_m3: Complex = None
    power_dbm: values.Dbm | None = None


class _Horn(_Placed):
    builds = Horn
    facing: values.Axis
    polarization: values.ComplexAxis
    gain_dbi: values.Dbi | None = None
    exponent: Number | None = None
    power_dbm: values.Dbm | None = None


class _Straight(_Placed):
    axis: values.Axis
    length_m: Metres


class _LineSource(_Straight):
    builds = objects.LineSource
    current_a: Complex = None
    magnetic_current_v: Complex = None


class _Wire(_Straight):
    builds = objects.Wire
    radius_m: Metres
    voltage_v: Complex = None
    load_ohm: Complex = None
    impedance_ohm_per_m: Complex = None
    gap_m: Metres | None = None
    modes: Annotated[Literal["sinusoid"], ANY_CASE] | values.Whole | None = None


class _Admittances(_Section):
    je: Complex = None
    jh: Complex = None
    me: Complex = None
    mh: Complex = None


class _Surface(_Placed):
    size_m: values.Size | None = None
    rotation_deg: values.Turns | None = None
    design: str | None = None
    height_m: Metres | None = None
    surface_impedance_ohm: Complex = None
    sheet_impedance_ohm: Complex = None
    admittances: _Admittances | None = None
    coefficients: _Admittances | None = None
    matrix: Complex = None
    modes: values.Counts | None = None
    degree: values.Counts | None = None
    current_a_per_m: Complex = None
    magnetic_current_v_per_m: Complex = None

    def build(self, load: Callable[[Path], DesignValue], frequency_hz: float) -> Surface:
        given = self.given()
        laws = {key: given.pop(key) for key in _LAWS if key in given}
        with naming(self.name):
            driven = {"current_a_per_m", "magnetic_current_v_per_m"} & set(given)
            if len(laws) > 1 or not (laws or driven):
                raise InputError(
                    f"a surface needs one of {', '.join(_LAWS)}; it has "
                    f"{' and '.join(laws) or 'none'}"
                )
            if self.design is None:
                if self.size_m is None or self.height_m is not None:
                    raise InputError("a surface without a design needs size_m, and no height_m")
                return Surface(material=self._material(), **given)
            if self.size_m is not None:
                raise InputError("a design has its own size. Remove size_m; a strip takes height_m")
            design = load(as_path(self.design.replace("\\", "/")))
        warn_of_detuning(self.name, design, frequency_hz)
        return replace(
            design_surface(self.name, design, height_m=given.pop("height_m", None)), **given
        )

    def _material(self) -> materials.Material | None:
        if self.surface_impedance_ohm is not None:
            return materials.Opaque(self.surface_impedance_ohm)
        if self.sheet_impedance_ohm is not None:
            return materials.ImpedanceSheet(self.sheet_impedance_ohm)
        if self.admittances is not None:
            return materials.Sheet(**self.admittances.given())
        if self.coefficients is not None:
            return materials.HarmonicSheet(**self.coefficients.given())
        if self.matrix is None:
            return None
        if self.modes is None:
            raise InputError("a matrix needs the modes that it acts on, such as modes: [5, 5]")
        return materials.NonLocal(self.matrix, self.modes)


class _PlaneWave(_Object):
    builds = sources.PlaneWave
    incidence_deg: values.Direction | None = None
    polarization: Annotated[Literal["tm", "te"], ANY_CASE] | None = None
    amplitude_v_per_m: Complex = None
    rotation_deg: values.Turns | None = None


class _HarmonicCurrent(_Object):
    builds = sources.HarmonicCurrent
    z_m: Metres
    wave_vector: values.Pair | None = None
    current_a_per_m: Complex = None
    magnetic_current_v_per_m: Complex = None


_LAWS = (
    "design",
    "surface_impedance_ohm",
    "sheet_impedance_ohm",
    "admittances",
    "coefficients",
    "matrix",
)
_KINDS: dict[str, type[_Object]] = {
    "dipole": _Dipole,
    "horn": _Horn,
    "line_source": _LineSource,
    "wire": _Wire,
    "surface": _Surface,
    "plane_wave": _PlaneWave,
    "harmonic_current": _HarmonicCurrent,
}


class _Method(_Section):
    between: tuple[values.Name, values.Name]
    method: Annotated[str, ANY_CASE]


class Picture(_Section):
    """The plane that the field is drawn on; by default the one that the objects spread over."""

    plane: Annotated[Literal["xy", "xz", "yz"], ANY_CASE] | None = None
    offset_m: Metres | None = None


class _Record(_Section):
    frequency_hz: Annotated[Hertz, Field(gt=0)]
    objects: Annotated[list[Any], Field(min_length=1, max_length=MOST_OBJECTS)]
    points_m: Annotated[tuple[values.Point, ...], Field(max_length=MOST_POINTS), values.ROWS] = ()
    far_field_deg: Annotated[
        tuple[values.Direction, ...], Field(max_length=MOST_POINTS), values.ROWS
    ] = ()
    resolution: Number = 1.0
    tolerance: Number = 1e-7
    prune: Number = 0.0
    couplings: tuple[_Method, ...] = ()
    check: values.Flag = True
    picture: Picture = Picture()
    notes: str | None = None


@dataclass(frozen=True)
class SceneFile:
    """A scene before its couplings are computed, and the results that the file asks for."""

    source: str
    frequency_hz: float
    objects: list[objects.SceneObject]
    options: dict[str, Any]
    points_m: tuple[tuple[float, float, float], ...]
    far_field_deg: tuple[tuple[float, float], ...]
    picture: Picture

    def build(self) -> Scene:
        """The scene, with its couplings."""
        try:
            return Scene(self.frequency_hz, self.objects, **self.options)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None


def read_scene(path: PathLike, load: Callable[[Path], DesignValue] = read_design) -> SceneFile:
    """Read a scene file, and `load` the designs that it names, which are relative to it."""
    document = parse_yaml(read_text(path, MOST_BYTES), path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: is not a scene. It needs the keys frequency_hz and objects")
    version = str(document.get("version") or VERSION)
    header = {"format": str(document.get("format") or FORMAT).lower()}
    whole = version.removesuffix(".0")
    number = int(whole) if whole.isdecimal() and len(whole) < 10 else version
    document = open_document(document | header | {"version": number}, FORMAT, VERSION, path)
    record = _Record.parse(document, str(path))
    folder = as_path(path).parent
    try:
        built = [
            _entry(index, entry).build(lambda name: load(folder / name), record.frequency_hz)
            for index, entry in enumerate(record.objects)
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    options = {key: getattr(record, key) for key in ("resolution", "tolerance", "prune", "check")}
    options["points_m"] = record.points_m or None
    options["methods"] = {entry.between: entry.method for entry in record.couplings}
    return SceneFile(
        str(path),
        record.frequency_hz,
        built,
        options,
        record.points_m,
        record.far_field_deg,
        record.picture,
    )


def _entry(index: int, entry: Any) -> _Object:
    if not isinstance(entry, dict):
        raise InputError(f"object {index + 1} must be such as {{name: tx, kind: dipole, …}}")
    name, kind = entry.get("name"), entry.get("kind")
    label = f"object {name!r:.60}" if name else f"object {index + 1}"
    schema = _KINDS.get(str(values.word(kind)))
    if schema is None:
        problem = "the key 'kind' is missing" if kind is None else f"unknown kind {kind!r:.60}"
        raise InputError(f"{label}: {problem}. Use one of {', '.join(_KINDS)}")
    keys = {key: value for key, value in entry.items() if key != "kind"}
    return schema.parse(keys | {"name": name or f"{values.word(kind)} {index + 1}"}, label)
