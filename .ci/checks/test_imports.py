"""No files use each other in a circle, and the layers of the core and of the host keep apart."""

from pathlib import Path

import pytest
from imports import Use, circles, describe, uses

ROOT = Path(__file__).resolve().parents[2]
CORE = "src/lib.rs"
HOST = "host-tools/src/lib.rs"
# The root file of each crate that is checked for circles.
CRATES = [CORE, HOST, "host-tools/src/cli/main.rs", "agent-example/profiler/src/lib.rs"]
# The core's folders. Each may use only those before it, so there is no circle between them.
ROOMS = ["event", "wire", "clock", "encoder", "sinks", "recorder", "ports", "compat", "lib.rs"]


def format_of(file: Path) -> str | None:
    return file.parts[1] if file.parts[0] == "formats" and len(file.parts) > 2 else None


def crosses_layers(use: Use) -> bool:
    user, definer = (file.parts[0].removesuffix(".rs") for file in (use.user, use.definer))
    if own := format_of(use.user):
        return definer == "export" or format_of(use.definer) not in (None, own)
    return user in ("input", "model") and definer == "formats"


def crossings(root: Path) -> list[str]:
    return sorted({describe(use) for use in uses(root) if crosses_layers(use)})


def uses_a_later_room(use: Use) -> bool:
    user, definer = use.user.parts[0], use.definer.parts[0]
    # The old recorder was released under the path `recorder::`.
    if use.is_re_export and (use.user, definer) == (Path("recorder/mod.rs"), "compat"):
        return False
    return ROOMS.index(definer) > ROOMS.index(user)


def uses_of_later_rooms(root: Path) -> list[str]:
    return sorted({describe(use) for use in uses(root) if uses_a_later_room(use)})


@pytest.mark.parametrize("crate", CRATES)
def test_no_files_use_each_other_in_a_circle(crate: str) -> None:
    found = uses(ROOT / crate)
    assert found
    assert not circles(found), "\n".join(circles(found))


def test_no_format_uses_another_and_the_model_and_input_use_none() -> None:
    found = crossings(ROOT / HOST)
    assert not found, "\n".join(found)


def test_each_room_of_the_core_uses_only_those_before_it() -> None:
    found = uses_of_later_rooms(ROOT / CORE)
    assert not found, "\n".join(found)


def made_up(folder: Path, files: dict[str, str]) -> Path:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "lib.rs"


def with_b(folder: Path, text: str) -> Path:
    """A crate in which inner/a.rs uses b.rs, and b.rs is `text`."""
    files = {
        "lib.rs": "mod b; mod inner; pub use b::B; pub use inner::A as Renamed;",
        "inner/mod.rs": "pub mod a; mod c; pub(crate) use a::{A, a}; pub use c::*;",
        "inner/a.rs": "use crate::B; pub struct A(B); pub fn a() {}",
        "inner/c.rs": "pub struct C;",
        "b.rs": f"pub struct B;\n{text}",
    }
    return made_up(folder, files)


@pytest.mark.parametrize(
    "text",
    [
        "use crate::inner::a::A;",
        "use crate::inner::A;",
        "use crate::Renamed;",
        "use super::{inner::{C, A as Other}};",
        "use crate::inner::a::*;",
        "use crate::inner::*; fn f(_: A) {}",
        "use crate::inner::{self}; fn f() { inner::a() }",
        "fn f() { crate::inner::A::new::<u8>(); }",
        "fn f<'a>(_: &'a str) { let _ = ('\"', super::inner::a(), '\"'); }",
        "mod nested { use super::super::Renamed; }",
        "#[cfg(test)] mod tests { fn f() {} } use crate::Renamed;",
        "#[cfg(not(test))] use crate::Renamed;",
    ],
)
def test_a_circle_is_found(text: str, tmp_path: Path) -> None:
    (circle,) = circles(uses(with_b(tmp_path, text)))
    assert circle.startswith("b.rs uses inner/a.rs (")
    assert circle.endswith("inner/a.rs uses b.rs (B)")


@pytest.mark.parametrize(
    "text",
    [
        "use crate::inner::C;",
        "use other::inner::A;",
        "/// [`crate::Renamed`]\n/* crate::Renamed */",
        'const TEXTS: [&str; 2] = ["\\" crate::Renamed", r#"" crate::Renamed"#];',
        "#[cfg(test)] mod tests { fn f() {} use crate::Renamed; }",
        "#[cfg(all(test, unix))] mod tests;",
    ],
)
def test_what_is_no_circle(text: str, tmp_path: Path) -> None:
    assert not circles(uses(with_b(tmp_path, text)))


def test_a_longer_circle_is_named_once(tmp_path: Path) -> None:
    files = {f"{name}.rs": f"pub fn f() {{ crate::{to}::f() }}" for name, to in zip("abcd", "bcaa", strict=True)}
    root = made_up(tmp_path, {"lib.rs": "mod a; mod b; mod c; mod d;", **files})
    assert circles(uses(root)) == ["a.rs uses b.rs (f), b.rs uses c.rs (f), c.rs uses a.rs (f)"]


def test_a_module_from_another_folder_is_followed(tmp_path: Path) -> None:
    files = {
        "../far/mod.rs": "mod a; pub fn f() { a::f() }",
        "../far/a.rs": "pub fn f() { super::f() }",
        "lib.rs": '#[path = "../far/mod.rs"]\n#[allow(unused)]\nmod near;',
    }
    (tmp_path / "src").mkdir()
    (circle,) = circles(uses(made_up(tmp_path / "src", files)))
    assert circle == "../far/a.rs uses ../far/mod.rs (f), ../far/mod.rs uses ../far/a.rs (f)"


def test_crossed_layers_are_found(tmp_path: Path) -> None:
    files = {
        "lib.rs": "mod export; mod formats; mod input; mod model; pub use formats::Format;",
        "export/mod.rs": "pub fn csv() {}",
        "formats/mod.rs": "mod one; mod table; mod two; pub use table::Format;",
        "formats/table.rs": "use crate::export::csv; use super::two::Two; pub enum Format {}",
        "formats/one/mod.rs": "use super::two::Two;",
        "formats/two/mod.rs": "use crate::export::csv; pub struct Two;",
        "input/mod.rs": "use crate::Format;",
        "model/mod.rs": "pub use crate::formats::two::Two;",
    }
    assert crossings(made_up(tmp_path, files)) == [
        "formats/one/mod.rs uses formats/two/mod.rs (Two)",
        "formats/two/mod.rs uses export/mod.rs (csv)",
        "input/mod.rs uses formats/table.rs (Format)",
        "model/mod.rs uses formats/two/mod.rs (Two)",
    ]


def test_uses_of_later_rooms_are_found(tmp_path: Path) -> None:
    files = {
        "lib.rs": "mod clock; mod compat; mod event; mod recorder; mod sinks; mod wire; pub use compat::Old;",
        "event/mod.rs": "pub struct Value;",
        "wire/mod.rs": "use crate::event::Value; use crate::clock::Clock;",
        "clock/mod.rs": "pub trait Clock {}",
        "sinks/mod.rs": "fn f() { crate::scope!(); }",
        "recorder/mod.rs": "mod ring; pub use crate::compat::Old; #[macro_export] macro_rules! scope { () => {} }",
        "recorder/ring.rs": "use super::Old;",
        "compat/mod.rs": "use crate::clock::Clock; pub struct Old;",
    }
    assert uses_of_later_rooms(made_up(tmp_path, files)) == [
        "recorder/ring.rs uses compat/mod.rs (Old)",
        "sinks/mod.rs uses recorder/mod.rs (scope)",
        "wire/mod.rs uses clock/mod.rs (Clock)",
    ]
