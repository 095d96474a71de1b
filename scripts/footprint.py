"""Links each method's C export for a Cortex-M4, and prints its flash and RAM.

It takes the stored designs of the examples, and needs `arm-none-eabi-gcc` with newlib.
"""

import json
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import product

DESIGNS = Path(__file__).parent.parent / "tests/stored/format-1.jsonl"
COMPILER = [
    "arm-none-eabi-gcc",
    *["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"],
    *["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffunction-sections", "-fdata-sections"],
]
LINKER = ["--specs=nano.specs", "--specs=nosys.specs", "-Wl,--gc-sections", "-lm"]
# The board's vector table, and a reset that turns the floating-point unit on.
START = """
void _start(void);
static void reset(void) { *(volatile unsigned *)0xE000ED88 = 0xF << 20; _start(); }
__attribute__((section(".vectors")))
void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset};
"""
Sizes = tuple[int, int, int]


def call(folder: Path, *command: str | Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def linked(folder: Path, main: str, *more: str) -> tuple[int, int]:
    """The flash and the static RAM of a program."""
    (folder / "main.c").write_text(main + "\nint main(void) { return 0; }\n")
    call(folder, *COMPILER, "-fcallgraph-info=su", "main.c", *more, *LINKER, "-o", "law.elf")
    if re.search(r" (_?malloc\w*|_sbrk)$", call(folder, "arm-none-eabi-nm", "law.elf"), re.M):
        raise SystemExit("the program links a heap")
    sizes = call(folder, "arm-none-eabi-size", "law.elf").splitlines()[1].split()
    text, data, zeroed = map(int, sizes[:3])
    return text + data, data + zeroed


def stack(folder: Path) -> int:
    """The stack of the deepest chain of calls, without the library's functions."""
    graph = "".join(path.read_text() for path in folder.glob("*.ci"))
    if "dynamic" in re.sub(r"dynamic,bounded", "", "".join(re.findall(r"bytes \(.*?\)", graph))):
        raise SystemExit("a function's stack has no bound")
    frames = dict(re.findall(r'title: "([^"]*)" label: "[^"]*?(\d+) bytes', graph))
    edges = re.findall(r'sourcename: "([^"]*)" targetname: "([^"]*)"', graph)

    @cache
    def depth(name: str) -> int:
        called = (depth(target) for source, target in edges if source == name)
        return int(frames.get(name, 0)) + max(called, default=0)

    return max(map(depth, frames))


def emulate(folder: Path) -> None:
    """Runs the self-test on QEMU's Cortex-M4 board."""
    (folder / "start.c").write_text(START)
    sources = ["start.c", *(path.name for path in folder.glob("law_*.c"))]
    board = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-lm"]
    call(folder, *COMPILER, *sources, *board, "-o", "test.elf")
    machine = ["-M", "mps2-an386", "-semihosting", "-display", "none", "-kernel", "test.elf"]
    if "passed" not in call(folder, "timeout", "60", "qemu-system-arm", *machine):
        raise SystemExit("the self-test did not run")


def footprint(programs: Path, design: str, options: list[str], emulates: bool) -> Sizes:
    """What one of each part adds to an empty program: flash, RAM and stack."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "design.json").write_text(design)
        call(folder, programs / "reticent", "export", ".", "--out=.", "--prefix=law", *options)
        if emulates:
            emulate(folder)
        parts = [path.stem for path in folder.glob("law_*.c") if path.stem != "law_selftest"]
        calls = re.findall(r"^\w+ (law_\w+)\(", (folder / "law.h").read_text(), re.M)
        kept = [*(f"the_{part}" for part in parts), *(c for c in calls if c != "law_selftest")]
        main = '#include "law.h"\n' + "".join(f"{part} the_{part};\n" for part in parts)
        empty = linked(folder, "")
        flash, ram = linked(folder, main, *(f"{p}.c" for p in parts), *(f"-u{k}" for k in kept))
        return flash - empty[0], ram - empty[1], stack(folder)


def main() -> None:
    parser = product.parser(__doc__, data=False)
    parser.add_argument("--emulate", action="store_true", help="also run each self-test in QEMU")
    given = parser.parse_args()
    programs = given.programs.resolve()

    def row(design: str) -> str:
        problem = json.loads(design)["problem"]
        name = problem["method"]["name"]
        precisions = [[]] if name == "event-mpc" else [[], ["--float"]]
        sizes = [footprint(programs, design, more, given.emulate) for more in precisions]
        cells = [" / ".join(f"{size / 1000:.1f}" for size in s) for s in zip(*sizes, strict=True)]
        return f"| `{name}` | {problem['title']} | {' | '.join(cells)} |"

    designs = [line for line in DESIGNS.read_text().splitlines() if '"minmax-mpc"' not in line]
    print("| Method | Example | Flash, kB | RAM | Stack |\n|---|---|---|---|---|")
    with ThreadPoolExecutor(2) as pool:
        print("\n".join(sorted(pool.map(row, designs))))


if __name__ == "__main__":
    main()
