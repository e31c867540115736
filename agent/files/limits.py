"""How much we agree to read. Within these limits a file takes under 2 GiB, and past one it is refused before that."""

from pathlib import Path

from agent.errors import BadInputError

MIB = 1024 * 1024
MAX_FILE_BYTES = 512 * MIB  # on disk, and again once unpacked
MAX_PACKING = 200  # unpacked size over size on disk; measurements seldom pack twenty to one
_ANY_PACKING_BYTES = 32 * MIB
MAX_VALUES = 40_000_000  # rows times columns, or samples times channels
MAX_ROWS = 12_000_000  # of a table
MAX_SURPLUS_ROWS = 1 << 20  # skipped, beyond two for each that is read. A spreadsheet may be padded with so many
MAX_COLUMNS = 4096
MAX_LINE_CHARACTERS = 16 * MIB  # room for a waveform saved as one row
MAX_HEAD_CELLS = 5_000_000  # in the rows from which the layout is found, where each cell is an object
MAX_PREAMBLE_LINES = 1000  # titles and comments above a table
MAX_NESTING = 16  # structs within structs, groups within groups
MAX_MEMBERS = 10_000  # variables, datasets or archive entries in one file
MAX_CAPTURES = 1_000_000  # files in one folder
MAX_SETTINGS_BYTES = MIB


def check_file(path: Path, max_bytes: int | None = None) -> None:
    """Refuse what is absent, unreadable, empty or too large, before any reader opens it."""
    try:
        if path.is_dir():
            raise BadInputError(f"{path}: this is a folder, and a file is needed")
        size = path.stat().st_size
        if not path.is_file():
            raise BadInputError(f"{path}: this is a pipe or a device. Save its contents to a file first")
        path.open("rb").close()
    except OSError as error:
        raise BadInputError(f"{path}: {error.strerror}") from None
    if size == 0:
        raise BadInputError(f"{path}: the file is empty")
    check_bytes(path, size, max_bytes)


def check_bytes(path: Path, size: int, max_bytes: int | None = None) -> None:
    max_bytes = max_bytes or MAX_FILE_BYTES
    if size > max_bytes:
        raise BadInputError(f"{path}: it holds more than the limit of {max_bytes / MIB:,.0f} MiB. Export a part of it")


def check_unpacked(path: Path, size: int) -> None:
    check_bytes(path, size)
    if size > _ANY_PACKING_BYTES and size > MAX_PACKING * path.stat().st_size:
        raise BadInputError(f"{path}: it unpacks to more than the limit of {MAX_PACKING} times its size")


def check_values(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        raise BadInputError(f"{path}: it holds more than the limit of {MAX_VALUES:,} values. Export a part of it")


def check_rows(path: Path, count: int) -> None:
    if count > MAX_ROWS:
        raise BadInputError(f"{path}: it holds more than the limit of {MAX_ROWS:,} rows. Export a part of it")


def check_skipped(path: Path, skipped: int, read: int, reason: str) -> None:
    if skipped > MAX_SURPLUS_ROWS + 2 * read:
        raise BadInputError(
            f"{path}: over the limit of {MAX_SURPLUS_ROWS:,} rows are no data ({reason}). Export the table alone"
        )


def check_head_cells(path: Path, count: int) -> None:
    if count > MAX_HEAD_CELLS:
        raise BadInputError(
            f"{path}: its first rows hold more than the limit of {MAX_HEAD_CELLS:,} cells. Save each series as a column"
        )


def check_columns(path: Path, count: int) -> None:
    if count > MAX_COLUMNS:
        raise BadInputError(f"{path}: {count:,} columns is over the limit of {MAX_COLUMNS:,}. Export fewer")


def check_nesting(path: Path, depth: int) -> None:
    if depth > MAX_NESTING:
        raise BadInputError(f"{path}: its contents are nested deeper than the limit of {MAX_NESTING} levels")


def check_members(path: Path, count: int) -> None:
    if count > MAX_MEMBERS:
        raise BadInputError(f"{path}: it holds more than the limit of {MAX_MEMBERS:,} items. Export fewer")
