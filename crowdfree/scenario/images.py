"""Make a smooth mesh of one label in a TIFF stack. It needs the extra `images`."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.geometry.meshes import mending
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.scenario.mesh_files import checked, describe, read_bytes
from crowdfree.scenario.partial import ExplainedError

MOST_VOXELS = 10**9
BLURS = (1.0, 0.7, 0.5, 0.35)  # in voxels: the first is taken that neither cuts a neck nor closes a gap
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
            series = file.series[0]
            stack = series.asarray().squeeze() if series.size <= MOST_VOXELS else None
    except Exception:  # tifffile raises whatever its decoders run into
        raise ExplainedError(
            "It is damaged, or is no TIFF file.", "Save it again, without compression."
        ) from None
    if stack is None:
        raise ExplainedError(f"It has over {MOST_VOXELS:.0e} voxels.", "Crop it to the cell.")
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
    for blur in BLURS:
        smooth = ndimage.gaussian_filter(mask.astype(np.float32), blur)
        level = float(np.partition(smooth.ravel(), -mask.sum())[-mask.sum()].clip(0.3, 0.7))
        if _topology(smooth >= level) == _topology(mask):
            break
    for _ in range(3):  # marching cubes cut corners, so the level is moved until the volume is right
        vertices, triangles, *_ = measure.marching_cubes(smooth, level * (1 - 1e-4), allow_degenerate=False)
        mesh = Mesh(vertices.astype(float), triangles.astype(np.int64))
        excess = (abs(mesh.cone_volumes.sum()) - mask.sum()) / mesh.area
        level = float(np.clip(level + excess / (2.5 * max(blur, 0.5)), 0.1, 0.9))
    corner = np.array([each.start for each in bounds]) - MARGIN + 0.5
    return checked(Mesh((mesh.vertices + corner) * voxel, mesh.triangles))


def _topology(mask: Any) -> tuple[int, int]:
    """Return the number of pieces, and that less the number of their handles."""
    from skimage import measure

    return measure.label(mask, return_num=True, connectivity=1)[1], measure.euler_number(mask, connectivity=1)
