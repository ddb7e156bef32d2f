"""From costs by angle to poses. A cost is a squared distance."""

import numpy as np

from .jit import kernel

# A choice is the best step of the angle grid, and the best one in another basin.
STEP, COST, RIVAL_STEP, RIVAL_COST, SCALE = range(5)
ANGLE, SHIFT_ROW, SHIFT_COLUMN, MIRRORED, DISTANCE, CONFIDENCE = range(6)
POSE_FIELDS = 6
BASIN_DEGREES = 25


@kernel
def _dip(before: float, middle: float, after: float) -> float:
    """How low a cusp between grid angles may reach, going by its flanks."""
    return max(middle - abs(after - before) / 2, 0.0)


@kernel
def choose(costs: np.ndarray, allowed: np.ndarray, floor: float) -> np.ndarray:
    """Choices (images, 5). Without a second basin, the rival is the highest cost, at step -1."""
    n_images, n_angles = costs.shape
    out = np.empty((n_images, 5))
    for image in range(n_images):
        cost = costs[image]
        best, highest, total = -1, 0.0, 0.0
        for step in range(n_angles):
            total += cost[step]
            if allowed[step]:
                highest = max(highest, cost[step])
                if best < 0 or cost[step] < cost[best]:
                    best = step
        rival, rival_cost = -1, highest
        for step in range(n_angles):
            gap = min(abs(step - best), n_angles - abs(step - best))
            before, after = cost[step - 1], cost[step + 1 - n_angles]
            far = allowed[step] and gap * 360 > BASIN_DEGREES * n_angles
            if far and cost[step] <= min(before, after):
                dip = _dip(before, cost[step], after)
                if rival < 0 or dip < rival_cost:
                    rival, rival_cost = step, dip
        out[image, STEP], out[image, COST] = best, cost[best]
        out[image, RIVAL_STEP], out[image, RIVAL_COST] = rival, rival_cost
        out[image, SCALE] = 0.1 * total / n_angles + floor
    return out


@kernel
def neighbourhoods(choices: np.ndarray, substeps: int) -> np.ndarray:
    """The substeps around each best step, followed by those around its rival."""
    reach = max(substeps - 1, 1)
    steps = np.empty((len(choices), 2, 2 * reach + 1), np.int64)
    for image in range(len(choices)):
        best, rival = int(choices[image, STEP]), int(choices[image, RIVAL_STEP])
        for k in range(2 * reach + 1):
            steps[image, 0, k] = best * substeps + k - reach
            steps[image, 1, k] = (rival if rival >= 0 else best) * substeps + k - reach
    return steps.reshape(len(choices), -1)


@kernel
def _vertex(steps: np.ndarray, costs: np.ndarray, allowed: np.ndarray) -> tuple[float, float]:
    """Where a parabola through the lowest cost bottoms out, and that cost."""
    best = len(steps) // 2
    for k in range(len(steps)):
        if allowed[steps[k] % len(allowed)] and costs[k] < costs[best]:
            best = k
    offset = 0.0
    if 0 < best < len(steps) - 1 and costs[best] > 0:
        curvature = costs[best - 1] - 2 * costs[best] + costs[best + 1]
        if curvature > 0:
            offset = min(max((costs[best - 1] - costs[best + 1]) / (2 * curvature), -1.0), 1.0)
    return steps[best] + offset, costs[best]


@kernel
def refine(
    choices: np.ndarray, steps: np.ndarray, costs: np.ndarray, allowed: np.ndarray, substeps: int
) -> None:
    """Move each choice to the bottom of its basin, or of its rival's if that proves deeper."""
    half = steps.shape[1] // 2
    for image in range(len(choices)):
        step, cost = _vertex(steps[image, :half], costs[image, :half], allowed)
        if choices[image, RIVAL_STEP] >= 0:
            other, other_cost = _vertex(steps[image, half:], costs[image, half:], allowed)
            lowest = (
                other_cost
                if substeps > 1
                else _dip(costs[image, 3], costs[image, 4], costs[image, 5])
            )
            choices[image, RIVAL_COST] = max(cost, lowest)
            if other_cost < cost:
                step, cost = other, other_cost
        choices[image, STEP], choices[image, COST] = step / substeps, cost


@kernel
def adopt_vertices(
    steps: np.ndarray, near: np.ndarray, costs: np.ndarray, substeps: int
) -> np.ndarray:
    """Replace each step by the vertex of the parabola at three substeps, if it lies among them."""
    out = steps.copy()
    for image in range(len(steps)):
        before, middle, after = costs[image]
        curvature = before - 2 * middle + after
        if abs(before - after) < 2 * curvature:
            offset = (before - after) / (2 * curvature) if middle > 0 else 0.0
            out[image] = (near[image, 1] + offset) / substeps
    return out


@kernel
def to_poses(choices: np.ndarray, n_angles: int, unit: float) -> np.ndarray:
    """Unshifted poses from the choices against the reference and then its mirror image, if any."""
    plain, mirrored = choices[0], choices[-1]
    poses = np.zeros((len(plain), POSE_FIELDS))
    for image in range(len(plain)):
        flip = mirrored[image, COST] < plain[image, COST]
        choice = mirrored[image] if flip else plain[image]
        rival = choice[RIVAL_COST]
        if len(choices) > 1:
            rival = min(rival, max(mirrored[image, COST], plain[image, COST]))
        angle = (-choice[STEP] if flip else choice[STEP]) * 360 / n_angles % 360
        poses[image, ANGLE] = angle if 0 < angle < 360 else 0
        poses[image, MIRRORED] = flip
        poses[image, DISTANCE] = np.sqrt(choice[COST]) * unit
        if rival > choice[COST]:
            poses[image, CONFIDENCE] = (rival - choice[COST]) / (rival + choice[SCALE])
    return poses


@kernel
def match_centres(poses: np.ndarray, places: np.ndarray, target: np.ndarray) -> None:
    """Set each shift so that the pose takes the image's place onto `target`."""
    for image in range(len(poses)):
        angle = np.radians(poses[image, ANGLE])
        row = places[image, 0]
        column = -places[image, 1] if poses[image, MIRRORED] else places[image, 1]
        poses[image, SHIFT_ROW] = target[0] - (row * np.cos(angle) - column * np.sin(angle))
        poses[image, SHIFT_COLUMN] = target[1] - (row * np.sin(angle) + column * np.cos(angle))
