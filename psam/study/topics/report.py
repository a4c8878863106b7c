"""`picture`: a file that shows the part in the report."""

from pathlib import Path

from psam.study.registry import setting


@setting("picture", short="file")
def picture(*, file: Path | None = None) -> Path | None:
    if file is not None:
        from psam.report.page import picture_type

        picture_type(file)
    return file
