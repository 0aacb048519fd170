"""Give the site the repository's own layout, so that the same links work in both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
PUBLISHED = ("README.md", "docs/*.md", "docs/figures/*.png", "config/*.md", "config/**/*.yaml")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages, and the pictures and examples that they link to."""
    for pattern in PUBLISHED:
        for path in sorted(ROOT.glob(pattern)):
            name = path.relative_to(ROOT).as_posix()
            files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return files
