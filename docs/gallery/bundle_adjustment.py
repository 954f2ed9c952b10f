"""Finds cameras, points and a focal length from pictures, some of them mismatched."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs


def project(camera, point, focal):
    """A camera is a position and a quaternion, which turns the world into its view."""
    offset, axis, w = point - camera[:, :3], camera[:, 3:6], camera[:, 6:]
    local = offset + 2 * np.cross(axis, np.cross(axis, offset) + w * offset)
    return focal * local[:, :2] / local[:, 2:]


def misfit(camera, point, focal, pixels):
    return project(camera, point, focal) - pixels


# Eight cameras on an arc look at 500 points on a tube. One sighting in 50 is wrong.
rng = np.random.default_rng(0)
turn, zero = np.linspace(-1, 1, 8), np.zeros(8)
height = 2 * (-1) ** np.arange(8)
rig = np.c_[
    8 * np.sin(turn), height, -8 * np.cos(turn), zero, np.sin(turn / 2), zero, np.cos(turn / 2)
]
around = rng.uniform(0, 2 * np.pi, 500)
tube = np.c_[2 * np.cos(around), rng.uniform(-2, 2, 500), 2 * np.sin(around)]
by, of = np.indices((8, 500)).reshape(2, -1)
pixels = project(rig[by], tube[of], 800) + rng.normal(0, 0.5, (4000, 2))
pixels[::50] += rng.normal(0, 50, (80, 2))

rough_rig, rough_tube = rig.copy(), tube + rng.normal(0, 0.3, tube.shape)
rough_rig[1:-1] += rng.normal(0, 0.03, (6, 7))

problem = hs.Problem()
cameras = problem.unknowns(rough_rig, manifold="pose3", fixed=[0, 7], name="camera")
points = problem.unknowns(rough_tube, name="point")
focal = problem.unknowns([700.0], name="focal length")
problem.add(misfit, cameras[by], points[of], focal, pixels, loss="cauchy", f_scale=2)
solution = problem.solve()

print(f"focal length {solution[focal][0]:.1f} ± {solution.stderr(focal)[0]:.1f} pixels")
for name, found in {"start": rough_tube, "solved": solution[points]}.items():
    print(
        f"{name}: a typical point is off by {np.median(np.linalg.norm(found - tube, axis=1)):.3f}"
    )
    plt.plot(found[:, 0], found[:, 2], ".", markersize=3, label=name)
plt.plot(solution[cameras][:, 0], solution[cameras][:, 2], "k^", label="cameras")
plt.axis("equal")
plt.legend()
plt.show()
