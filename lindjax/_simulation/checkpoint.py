"""A study's finished blocks on disk.

Format 1 is a folder. `design.json` holds the format's name and version, and the design. Each
`s<setting>-n<n>-<first>-<stop>.npz` holds the `Records` of those replications as plain arrays, and
a digest of the design and of its own name. Format 2 adds schemes and Bayes methods to the design,
and their arrays to the blocks. Format 3 adds the questions, regressions and laws of censoring, and
a block holds whichever arrays its analyses gave. A study is written in the earliest format that can
hold it. In any, `design.json` may hold `probes`, which no digest covers, and its design
`own_methods`.
"""

import hashlib
import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

from lindjax._data.plans import Atoms
from lindjax._files import flush_folder, write_atomically
from lindjax._fitting.integration import Integrator
from lindjax._laws import bare, signatures
from lindjax._laws.distribution import Distribution
from lindjax._runtime.scope import float64
from lindjax._simulation import probes
from lindjax._simulation.design import Design
from lindjax._simulation.setting import Records, Span
from lindjax._simulation.truths import identify

_FORMAT = "lindjax-checkpoint"
_VERSIONS = (1, 2, 3)
_SINCE_FORMAT_2 = ("intervals", "test")
_ROUNDING = 1e-6
_BLOCK_NAME = re.compile(r"s(\d+)-n(\d+)-(\d+)-(\d+)\.npz")


def _rounded(values: Any) -> list[str]:
    return [f"{value:.7g}" for value in np.ravel(values).tolist()]


def _fingerprint(law: Any) -> np.ndarray | None:
    """A user's formula may change under the same name, so its values stand in for it."""
    if not isinstance(law, Distribution) or type(law).__module__.startswith("lindjax._families"):
        return None
    x = np.array([0.0, 1, 2, 11] if bare.is_discrete(law) else [0.03, 0.7, 1.9, 11.0])
    return np.ma.hstack([signatures.where_sound(law, name, x) for name in ("log_prob", "log_cdf")])


def _as_text(item: Any, stored: Any = None) -> Any:
    """With arrays as rounded numbers. Digests cover the stored ones, so those win if they agree."""
    if isinstance(item, dict):
        known = stored if isinstance(stored, dict) else {}
        return {key: _as_text(each, known.get(key)) for key, each in item.items()}
    if isinstance(item, list):
        is_alike = isinstance(stored, list) and len(stored) == len(item)
        return list(map(_as_text, item, stored if is_alike else [None] * len(item)))
    if not isinstance(item, np.ndarray):
        return item
    with suppress(TypeError, ValueError):
        if signatures.agree(np.array(stored, float), item, _ROUNDING):
            return stored
    return _rounded(np.ma.getdata(item))


def _version(design: Design) -> int:
    if not design.is_plain:
        return 3
    return 2 if design.has_schemes or design.has_bayes else 1


def _describe_bayes(integrator: Integrator) -> list[Any]:
    with float64():
        x = jax.numpy.array([-1.3, 0.03, 0.7, 1.9, 11.0])
        priors = {prior.name: _rounded(jax.vmap(prior.formula)(x)) for prior in integrator.priors}
    return [integrator.loss.name, integrator.loss.shape, integrator.level, priors]


def describe(design: Design) -> dict[str, Any]:
    """All that decides a replication's records. Their number is no part of it."""
    settings = []
    for setting in design.settings:
        estimator = setting.estimator
        model = estimator.model
        values = model.values(np.full(len(model.names), -0.3), None, None)
        example = None if model.widths else model.law_of(values, None)
        settings.append(
            {
                "law": setting.truth.identity,
                "family": estimator.model.family.key,
                "formulas": [_fingerprint(setting.truth.law), _fingerprint(example)],
                "fixed": dict(estimator.fixed),
                "start": estimator.start
                and {name: float(value) for name, value in estimator.start.items()},
                "thorough": estimator.thorough,
                "targets": list(setting.targets),
                "truth": np.array(list(setting.targets.values()), float),
                "censoring": np.array([setting.censoring.rate or 0], float),
            }
        )
        if _version(design) > 1:
            bayes = {name: _describe_bayes(each) for name, each in setting.integrators.items()}
            settings[-1] |= {"scheme": setting.scheme, "n": list(setting.plans), "bayes": bayes}
        if _version(design) > 2:
            limits = setting.censoring.law
            limits = np.ravel(limits) if isinstance(limits, Atoms) else limits and identify(limits)
            settings[-1]["censoring_law"] = limits
    first = design.settings[0]
    own = [name for name, rule in first.rules.items() if rule.is_own]
    more: dict[str, Any] = {"own_methods": own} if own else {}
    if _version(design) > 2:
        more |= json.loads(json.dumps(asdict(design.questions)))
    return more | {
        "settings": settings,
        "n": list(design.sizes),
        "methods": list(design.methods),
        "seed": design.seed,
        "censor_time": first.censoring.time,
        "censor_after": first.censoring.after,
        "bootstrap": design.questions.refits,
    }


class Checkpoint:
    def __init__(self, folder: Path, design: Design) -> None:
        self._folder = folder
        self._design = design
        wanted = describe(design)
        self._description = _as_text(wanted)
        manifest = folder / "design.json"
        self._probes = probes.of_design(design)
        if manifest.exists() and not self._lost_its_content(manifest):
            self._check(manifest, wanted)
            return
        if (
            not manifest.exists()
            and folder.exists()
            and (not folder.is_dir() or any(p.suffix != ".partial" for p in folder.iterdir()))
        ):
            raise ValueError(f"{folder} exists and is no checkpoint; give a new or empty folder")
        folder.mkdir(parents=True, exist_ok=True)
        flush_folder(folder.parent)
        content = {"format": _FORMAT, "version": _version(design), "design": self._description}
        content["probes"] = {name: " ".join(_as_text(x)) for name, x in self._probes.items()}
        write_atomically(manifest, (json.dumps(content, indent=1) + "\n").encode())

    def _lost_its_content(self, manifest: Path) -> bool:
        """Whether it is broken, while nothing else in the folder speaks of another design."""
        stored = manifest.read_bytes()
        with suppress(ValueError):
            json.loads(stored)
            return False
        others = [x for x in self._folder.iterdir() if x != manifest and x.suffix != ".partial"]
        return any(map(self._read, others)) if others else not stored.strip(b"\0")

    def _check(self, manifest: Path, wanted: dict[str, Any]) -> None:
        try:
            stored = json.loads(manifest.read_bytes())
            kind = stored["format"]
            version = stored["version"]
            design = dict(stored["design"])
            seen = {k: np.array(x.split(), float) for k, x in stored.get("probes", {}).items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(
                f"{manifest} is damaged or belongs to something else; give another folder"
            ) from None
        if kind != _FORMAT or version not in _VERSIONS:
            raise ValueError(
                f"{manifest} has format {kind} {version}, which this lindjax cannot read; upgrade "
                "it"
            )
        self._description = _as_text(wanted, design)
        different = [
            key
            for key in self._description | design
            if design.get(key) != self._description.get(key)
        ]
        if different := different or probes.differing(seen, self._probes):
            raise ValueError(
                f"the checkpoint {self._folder} is of another design, which differs in "
                f"{', '.join(different)}; it was left as it is, so give another folder"
            )

    def _digest(self, name: str) -> str:
        identity = json.dumps(self._description, sort_keys=True)
        return hashlib.sha256((identity + name).encode()).hexdigest()

    def save(self, span: Span, records: Records) -> None:
        name = "s{}-n{}-{}-{}.npz".format(*span)
        buffer = io.BytesIO()
        left_out = _SINCE_FORMAT_2 if _version(self._design) == 1 else ()
        arrays: Any = {key: array for key, array in records.items() if key not in left_out}
        np.savez(buffer, digest=self._digest(name), **arrays)
        write_atomically(self._folder / name, buffer.getvalue())

    def blocks(self) -> Iterator[tuple[Span, Records]]:
        for path in sorted(self._folder.iterdir()):
            if match := _BLOCK_NAME.fullmatch(path.name):
                if records := self._read(path):
                    yield Span(*map(int, match.groups())), records
                else:
                    warnings.warn(
                        f"the block {path} is damaged and will be computed again", stacklevel=2
                    )

    def _read(self, path: Path) -> Records | None:
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                intact = stored.zip.testzip() is None and str(stored["digest"]) == self._digest(
                    path.name
                )
                found = {key: stored[key] for key in stored.files if key != "digest"}
                shape = found["estimate"].shape
                lacking = {"intervals": np.empty((*shape, 0, 2)), "test": np.empty((shape[0], 0))}
                found = lacking | found
                return found if intact and found.keys() == self._design.recorded else None
        except Exception:  # zipfile and NumPy have many ways to fail on a damaged file
            return None
