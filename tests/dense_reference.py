"""A linear stochastic wave equation on P1 elements as dz = A z dt + N (G z ∘ dW), in dense NumPy.

It shares no code with the package. The state z holds the free values of all fields, their
velocities, and the `SIGNALS`. A formula is text that is linear in the fields and the signals, so
evaluating it on matrices gives its matrix. N takes values at points to a change of the velocity.
"""

import itertools
import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, eigh, expm

END, BLOW_TIME, FREQUENCY = 1.5, 0.5, 3.0
SIGNALS = ("one", "cosine", "sine", "blow")  # 1, cos 3t, sin 3t, and δ(t − BLOW_TIME)
SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}  # axis and coordinate


def simplex_rule(corners, lumped):
    """Barycentric points and weights: the vertex rule, or a Gauss rule of degree 4 at least."""
    if lumped or corners == 1:
        return np.eye(corners), np.full(corners, 1 / corners)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    s, w = (nodes + 1) / 2, weights / 2
    if corners == 2:
        return np.column_stack([1 - s, s]), w
    a, b = np.repeat(s, 3), np.outer(1 - s, s).ravel()
    return np.column_stack([1 - a - b, a, b]), 2 * np.outer(w * (1 - s), w).ravel()


class Points:
    """Quadrature points `x` with `weights`, and the hat functions' `values` and `slopes` there."""

    def __init__(self, vertices, simplices, lumped=False, rule=None):
        places, shares = rule or simplex_rule(simplices.shape[1], lumped)
        edges = vertices[simplices[:, 1:]] - vertices[simplices[:, :1]]
        sizes = np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)))
        self.weights = np.outer(sizes / math.factorial(edges.shape[1]), shares).ravel()
        hats = np.eye(len(vertices))[simplices]
        self.values = (places @ hats).reshape(-1, len(vertices))
        self.x = self.values @ vertices
        slopes = np.linalg.pinv(edges) @ (hats[:, 1:] - hats[:, :1])
        self.slopes = np.repeat(slopes, len(shares), axis=0).swapaxes(0, 1)
        self.integrals = self.values.T * self.weights  # from values at the points to ∫ · φ_i

    @classmethod
    def single(cls, vertices, cells, at):
        """One point with the weight 1."""
        for cell in cells:
            place = np.linalg.solve(np.vstack([vertices[cell].T, np.ones(len(cell))]), [*at, 1])
            if place.min() > -1e-12:
                point = cls(vertices, cell[None], rule=(place[None], np.ones(1)))
                point.weights, point.integrals = np.ones(1), point.values.T
                return point
        raise ValueError(at)

    def __call__(self, text, **names):
        y = self.x[:, 1:] if self.x.shape[1] == 2 else 0.5
        names |= {"x": self.x[:, :1], "y": y, "sin": np.sin, "pi": np.pi}
        return eval(str(text), names) + np.zeros((len(self.x), 1))

    def mass(self, factor=1.0):
        return self.integrals @ (factor * self.values)

    def stiffness(self, factor=1.0):
        return sum((slope.T * self.weights) @ (factor * slope) for slope in self.slopes)


def of_field(value, field):
    return value[field] if isinstance(value, list) else value


class Reference:
    """The `equation`, given by the arguments of `Problem`, on a mesh of the unit line or square."""

    def __init__(self, equation, vertices, cells):
        self.equation, self.vertices, self.cells = equation, vertices, cells
        self.lumped = equation["mass"] == "lumped"
        self.fields = range(len(equation["fields"]))
        self.bulk, self.exact = Points(vertices, cells, self.lumped), Points(vertices, cells)
        self.sources = [
            (Points.single(vertices, cells, source["at"][: vertices.shape[1]]), source)
            for source in equation["sources"]
        ]
        self._number_the_state()
        self.mass = self.spread.T @ self.bulk.mass() @ self.spread
        self.laplacian = self.spread.T @ self.exact.stiffness() @ self.spread
        self.push = np.linalg.solve(self.mass, self.spread.T)  # from a load to an acceleration

        self.A = self.clock.copy()
        for field in self.fields:
            self.A[self.u_rows[field]] = self.identity[self.v_rows[field]]
            self.A[self.v_rows[field]] = self.push @ self._load(field)
        self.blow = self.identity + np.outer(self.A @ self.signals["blow"], self.signals["one"])

    def _load(self, field):
        """All forces on a field at all vertices, as a matrix on z. A new term goes here."""
        given = {key: of_field(value, field) for key, value in self._coefficients()}
        bulk, exact, u, v = self.bulk, self.exact, self.u[field], self.v[field]
        load = bulk.integrals @ self._matrix(bulk, given["f"], field)
        load -= bulk.mass() @ v @ self.clock  # the inertia of moving boundary values
        load -= exact.stiffness(exact(given["speed"]) ** 2) @ u
        load -= bulk.mass(bulk(given["damping"])) @ v
        load -= exact.stiffness(exact(given["viscosity"])) @ v
        for tag in self.equation["absorbing"]:
            side = self._side(tag)
            load -= side.mass(side(given["speed"])) @ v
        for tag, flux in self.equation["flux"].items():
            load += self._side(tag).integrals @ self._matrix(self._side(tag), flux, field)
        for point, source in self.sources:
            load += point.integrals @ self._matrix(point, source.get("f", 0), field)
        return load

    def _coefficients(self):
        lists = ("fields", "sources", "dirichlet", "absorbing", "periodic")
        return [(key, value) for key, value in self.equation.items() if key not in lists]

    def _on(self, tag):
        axis, coordinate = SIDES[tag]
        return np.abs(self.vertices[:, axis] - coordinate) < 1e-9

    def _side(self, tag):
        size = self.vertices.shape[1]
        facets = np.array([f for cell in self.cells for f in itertools.combinations(cell, size)])
        return Points(self.vertices, facets[self._on(tag)[facets].all(axis=1)], self.lumped)

    def _number_the_state(self):
        """`spread` takes free values to all vertices, and `u` and `v` take z there."""
        equation, count = self.equation, len(self.vertices)
        folded, fixed = self.vertices.copy(), np.zeros(count, bool)
        for axis in equation["periodic"]:
            folded[self._on({"x": "right", "y": "top"}[axis]), "xy".index(axis)] = 0
        for tag in equation["dirichlet"]:
            fixed |= self._on(tag)
        originals = np.abs(folded[:, None] - self.vertices).sum(axis=2).argmin(axis=1)
        self.free = np.unique(originals[~fixed])
        self.spread = 1.0 * (originals[:, None] == self.free)

        rows = np.arange(2 * len(self.fields) * len(self.free))
        self.u_rows, self.v_rows = rows.reshape(2, len(self.fields), -1)
        self.identity = np.eye(len(rows) + len(SIGNALS))
        self.signals = dict(zip(SIGNALS, self.identity[len(rows) :], strict=True))
        turn = np.outer(self.signals["sine"], self.signals["cosine"])
        self.clock = FREQUENCY * (turn - turn.T)

        nodes = Points(self.vertices, np.arange(count)[:, None])
        jump = (self.vertices - folded)[:, :1] * equation["jump"].get("x", 0) * self.signals["one"]
        offsets = np.where(fixed[:, None], nodes(equation["boundary_value"], **self.signals), jump)
        self.u = [self.spread @ self.identity[own] + offsets for own in self.u_rows]
        self.v = [self.spread @ self.identity[own] + offsets @ self.clock for own in self.v_rows]

    def _matrix(self, points, text, field):
        """From z to a formula's values. In it u and v are the field's own, and w is the other."""
        text, u = str(of_field(text, field)), self.u[field]
        factors = {
            "u": (points.values, u),
            "v": (points.values, self.v[field]),
            "w": (points.values, self.u[field - 1]),
            "u_x": (points.slopes[0], u),
        }
        names = {name: left @ right for name, (left, right) in factors.items() if name in text}
        return points(text, **names, **self.signals) + 0 * self.signals["one"]

    def _noise_terms(self):
        """N and G, with the points of each field in the bulk and then those of the sources."""
        places = [(self.bulk, self.equation), *self.sources]
        pairs = [(*place, field) for place in places for field in self.fields]
        N = [self.identity[:, self.v_rows[n]] @ self.push @ at.integrals for at, _, n in pairs]
        G = [self._matrix(at, table.get("g", 0), n) for at, table, n in pairs]
        return np.hstack(N), np.vstack(G)

    def _root(self):
        """R at the vertices, such that W = R β with independent Brownian motions β."""
        noise, dimension = self.equation["noise"], self.vertices.shape[1]
        if noise["kind"] == "Modes":
            nodes = Points(self.vertices, np.arange(len(self.vertices))[:, None])
            return np.hstack([nodes(mode) for mode in noise["modes"]])
        values, vectors = eigh(self.laplacian, self.mass)
        if noise["kind"] == "Laplacian":
            vectors = vectors * values ** (-noise["s"] / 2)
        if noise["kind"] == "Matern":  # of smoothness 1
            kappa2, power = 2 / noise["length"] ** 2, 1 + dimension / 2
            scale = math.gamma(power) * (4 * np.pi) ** (dimension / 2) * kappa2
            vectors = vectors * np.sqrt(scale * (kappa2 + values) ** -power)
        return self.spread @ vectors

    def _covariances(self):
        """Those of W and of the sources' motions in unit time, between the points of N and G."""
        root = self.bulk.values @ self._root()
        bulk = root @ root.T
        if self.equation["noise"]["kind"] == "White" and not self.lumped:
            bulk = np.diag(1 / self.bulk.weights)
        count, sources = len(self.fields), np.eye(len(self.fields) * len(self.sources))
        return block_diag(*[bulk] * count, 0 * sources), block_diag(*[0 * bulk] * count, sources)

    def state(self, u, v):
        """z with the signals of t = 0, from values given as (fields, ..., vertices)."""
        free = np.concatenate([*u[..., self.free], *v[..., self.free]], axis=-1)
        return free @ self.identity[: free.shape[-1]] + self.signals["one"] + self.signals["cosine"]

    def norm2(self, u, v):
        """‖u‖² in L2 and ‖v‖² in H⁻¹, summed, from values given as (fields, ..., vertices)."""
        of_u, of_v = self._products()
        return ((u @ of_u) * u + (v @ of_v) * v).sum(axis=(0, -1))

    def _products(self):
        mass = self.exact.mass()
        tested = self.spread.T @ mass
        return mass, tested.T @ np.linalg.solve(10 * self.mass + self.laplacian, tested)

    def at_vertices(self, z):
        return np.array([z @ u.T for u in self.u]), np.array([z @ v.T for v in self.v])

    def _flow(self, drift, duration):
        """e^(kA), and ∫e^(sA) ds for the columns of the velocities."""
        size, inputs = len(drift), self.identity[:, self.v_rows.ravel()]
        whole = np.zeros((size + inputs.shape[1],) * 2)
        whole[:size] = np.hstack([drift, inputs])
        return np.hsplit(expm(duration * whole)[:size], [size])

    def path(self, start, steps, W=None, motions=None):
        """z as (samples, steps + 1, state), from that start, along the polygon through a noise.

        `W` is P_h W as (fields, samples, times, vertices), and `motions` likewise for the sources.
        The flow is exact for additive noise. A g that reads z is taken by the midpoint rule on
        parts of a step, with Itô's correction for the noises that are white in time.
        """
        step, drift, parts = END / steps, self.A, 1
        if W is not None:
            N, G = self._noise_terms()
            root = self._root()
            projected = self.spread @ self.push @ self.bulk.mass() @ root
            field = np.diff(W, axis=2) @ (self.bulk.values @ root @ np.linalg.pinv(projected)).T
            by_source = (
                np.diff(motions, axis=2).transpose(3, 0, 1, 2).reshape(-1, *field.shape[1:3])
            )
            rates = np.concatenate([*field, by_source.transpose(1, 2, 0)], axis=-1) / step
            if G[:, self.v_rows.ravel()].any():
                bulk, sources = self._covariances()
                white = (
                    sources if self.equation["noise"].get("correlation_time") else bulk + sources
                )
                drift = drift - N @ (white * (G @ N)) @ G / 2
            parts = 4 if (G * (1 - self.signals["one"])).any() else 1
            N = N[self.v_rows.ravel()]
        half, half_input = self._flow(drift, step / parts / 2)
        whole, whole_input = half @ half, half @ half_input + half_input

        z, states = start, [start]
        for number in range(steps):
            for _ in range(parts):
                if W is None:
                    z = z @ whole.T
                    continue
                middle = z @ half.T + (z @ G.T * rates[:, number]) @ N.T @ half_input.T
                z = z @ whole.T + (middle @ G.T * rates[:, number]) @ N.T @ whole_input.T
            if number == BLOW_TIME // step and (self.blow != self.identity).any():
                rest = expm(((number + 1) * step - BLOW_TIME) * drift)
                z = z + rest @ self.A @ self.signals["blow"]
            states.append(z)
        return np.stack(states, axis=1)

    def variance(self, start):
        """The expected `norm2` of the deviation from the mean at the end, by Lyapunov's equation.

        Z = E zzᵀ obeys Z′ = AZ + ZAᵀ + N (Q ∘ G Z Gᵀ) Nᵀ. A force with a correlation time is a
        further part of the state, which needs a g that depends on the position alone.
        """
        N, G = self._noise_terms()
        bulk, white = self._covariances()
        size, tau = len(self.A), self.equation["noise"].get("correlation_time")
        drift, blow, Z, steady = self.A, self.blow, np.outer(start, start), 0
        if tau:
            force = N @ (bulk * (G @ Z @ G.T)) @ N.T
            drift = np.block([[drift, self.identity], [0 * drift, -self.identity / tau]])
            blow, Z = block_diag(blow, self.identity), block_diag(Z, force / (2 * tau))
            steady = block_diag(0 * force, force / tau**2)
            N, G = np.pad(N, [(0, size), (0, 0)]), np.pad(G, [(0, 0), (0, size)])
        else:
            white = white + bulk

        def slope(_, flat):
            Z = flat.reshape(drift.shape)
            return (drift @ Z + Z @ drift.T + N @ (white * (G @ Z @ G.T)) @ N.T + steady).ravel()

        def after(duration, Z):
            solution = solve_ivp(slope, (0, duration), Z.ravel(), t_eval=[duration], rtol=1e-5)
            return solution.y.reshape(Z.shape)

        Z = after(END - BLOW_TIME, blow @ after(BLOW_TIME, Z) @ blow.T)[:size, :size]
        mean = Z @ self.signals["one"]
        spread = Z - np.outer(mean, mean)
        pairs = zip(self._products(), (self.u, self.v), strict=True)
        return sum(np.sum(product * (m @ spread @ m.T)) for product, maps in pairs for m in maps)
