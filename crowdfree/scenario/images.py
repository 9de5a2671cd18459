"""Make a smooth mesh of one label in a TIFF stack. It needs the extra `images`."""

import io
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.geometry.meshes import mending
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.scenario.mesh_files import checked, describe, read_bytes
from crowdfree.scenario.partial import ExplainedError

MOST_VOXELS = 10**9
BLUR = 1.0  # in voxels
ROUNDS, SPREAD, GAIN = (
    12,
    1.5,
    1.5,
)  # of giving back the volume that blurring takes, from so many voxels around
CLEAR = 0.02  # how far the field stays from the surface's level, at the centre of a voxel
MARGIN = 4  # voxels


def read_image(path: Path, label: int | None, voxel: tuple[float, ...]) -> Mesh:
    """Return the surface around a label, or around all but 0, with the volume of its voxels.

    Pages are along z, rows along y and columns along x, and the first voxel's corner is at the origin. Any
    other label that it encloses, such as a nucleus, counts as part of it. Raises `ExplainedError`.
    """
    try:
        return _surface(_mask(path, label), np.array(voxel))
    except ImportError:
        remedy = "Install them with: pip install 'crowdfree[images]'."
        raise ExplainedError("Reading an image needs tifffile and scikit-image.", remedy) from None
    except mending.MeshError as error:
        raise ExplainedError(f"{path}: {describe(error)}", "Smooth or enlarge the label there.") from None
    except ExplainedError as error:
        raise ExplainedError(f"{path}: {error.args[0]}", error.args[1]) from None


def _mask(path: Path, label: int | None) -> Any:
    """Return which voxels [x, y, z] have the label."""
    import tifffile

    data = read_bytes(path)
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            first = file.series[0]
            are_pages = all(each.shape == first.shape and each.ndim == 2 for each in file.series)
            series, is_coloured = file.series if are_pages else [first], first.keyframe.samplesperpixel > 1
            is_small = len(series) * first.size <= MOST_VOXELS
            stack = np.array([each.asarray() for each in series]).squeeze() if is_small else None
    except Exception:  # tifffile raises whatever its decoders run into
        raise ExplainedError(
            "It is damaged, or is no TIFF file.", "Save it again, without compression."
        ) from None
    if stack is None:
        raise ExplainedError(f"It has over {MOST_VOXELS:.0e} voxels.", "Crop it to the cell.")
    if is_coloured:
        raise ExplainedError("It is in colour.", "Save the labels as a stack of grey pictures.")
    if stack.ndim != 3:
        raise ExplainedError(
            f"It has the sides {stack.shape}.", "Save one channel at one time, with several slices."
        )
    if not (mask := stack != 0 if label is None else stack == label).any():
        known = ", ".join(f"{each:g}" for each in np.unique(stack)[:20])
        raise ExplainedError(
            f"No voxel has {'a label' if label is None else f'the label {label}'}.", f"Give one of {known}."
        )
    return mask.T


def _surface(mask: Any, voxel: Any) -> Mesh:
    from scipy import ndimage
    from skimage import measure

    (bounds,) = ndimage.find_objects(mask.astype(np.uint8))
    mask = ndimage.binary_fill_holes(np.pad(mask[bounds], MARGIN))
    field = _field(mask)
    for _ in range(3):  # the whole volume is made right by moving the level
        vertices, triangles, *_ = measure.marching_cubes(field, 0.0, allow_degenerate=False)
        mesh = Mesh(vertices.astype(float), triangles.astype(np.int64))
        excess = (abs(mesh.cone_volumes.sum()) - mask.sum()) / mesh.area
        field = _true_to(mask, field - np.float32(excess / (2.5 * BLUR)))
    corner = np.array([each.start for each in bounds]) - MARGIN + 0.5
    return checked(Mesh((mesh.vertices + corner) * voxel, mesh.triangles))


def _field(mask: Any) -> Any:
    """Return a smooth field that is positive in the mask, and whose positive part has its volume everywhere.

    A blur alone would shrink necks and thin tubes, and cut some of them.
    """
    from scipy import ndimage

    field = _true_to(mask, ndimage.gaussian_filter(mask.astype(np.float32), BLUR) - 0.5)
    at_surface = np.nonzero(ndimage.maximum_filter(mask, 3) != ndimage.minimum_filter(mask, 3))
    centres, lacking, rng = np.array(at_surface, np.float32), np.zeros_like(field), np.random.default_rng(0)
    for _ in range(ROUNDS):
        samples = (np.array(list(product((-0.5, 0.0), repeat=3))) + rng.random((8, 3)) / 2)[:, :, None]
        filled = np.mean(
            [ndimage.map_coordinates(field, centres + each, order=1) > 0 for each in samples], axis=0
        )
        lacking[at_surface] = mask[at_surface] - filled
        field = _true_to(mask, field + GAIN * ndimage.gaussian_filter(lacking, SPREAD))
    return field


def _true_to(mask: Any, field: Any) -> Any:
    """Return a field with each voxel's centre on its own side, so that no neck is cut or gap closed."""
    return np.where(mask, np.maximum(field, CLEAR), np.minimum(field, -CLEAR))
