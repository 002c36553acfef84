"""A cantilever's modes in closed form, and writers for them that share no code with the readers."""

import struct

import numpy as np
from scipy import io, optimize

LENGTH, RIGIDITY, DENSITY, FIBRE, MODULUS = 0.5, 65.625, 1.1775, 0.0025, 210e9
NODES = np.array([1, 2, 3, 4, 5, 6])
X = 0.1 * (NODES - 1)


def cantilever(count, x=X):
    """Frequencies in Hz, and mass-normalised deflection, slope and surface strain by mode."""
    roots = np.array(
        [
            optimize.brentq(lambda r: np.cos(r) + 1 / np.cosh(r), n * np.pi, (n + 1) * np.pi)
            for n in range(count)
        ]
    )
    beta, decay = roots / LENGTH, np.exp(-roots)
    sigma = (1 - decay**2 - 2 * decay * np.sin(roots)) / (1 + decay**2 + 2 * decay * np.cos(roots))
    z = np.outer(x, beta)
    falling = (1 + sigma) / 2 * np.exp(-z)
    rising = np.exp(z - roots) * (decay + np.cos(roots) + np.sin(roots))
    rising /= 1 + decay**2 + 2 * decay * np.cos(roots)
    wave, scale = np.cos(z) - sigma * np.sin(z), (DENSITY * LENGTH) ** -0.5
    slope = beta * (rising - falling + np.sin(z) + sigma * np.cos(z))
    strain = -FIBRE * beta**2 * (rising + falling + wave)
    hz = beta**2 * np.sqrt(RIGIDITY / DENSITY) / (2 * np.pi)
    moving = x[:, None] > 0
    return hz, scale * (rising + falling - wave) * moving, scale * slope * moving, scale * strain


def tip_load(x=X):
    """Deflection, slope and strain under 1 N at the tip."""
    return (
        np.array([x**2 * (3 * LENGTH - x) / 6, x * (LENGTH - x / 2), -FIBRE * (LENGTH - x)])
        / RIGIDITY
    )


HZ, DEFLECTION, SLOPE, STRAIN = cantilever(3)
MASSES, RATIOS = np.array([4.0, 0.25, 9.0]), np.array([0.01, 0.02, 0.03])
MOTION = np.zeros((6, 6, 3))  # node, direction, mode
MOTION[:, 1], MOTION[:, 5] = DEFLECTION, SLOPE
SCALED = MOTION * np.sqrt(MASSES)
STATIC = np.zeros((6, 6))
STATIC[:, 1], STATIC[:, 5] = tip_load()[:2]
POINTS = np.outer(X, [1, 0, 0])
TENSOR = np.array([1, -0.3, -0.2, 0.5, 0.7, 0.11])  # x, y, z, xy, yz, zx, per unit of STRAIN


def rows(lines, mark=","):
    return "".join(mark.join(map(str, line)) + "\n" for line in lines)


def by_dof():
    lines = [["node", "direction", "mode 1", "mode 2", "mode 3", "static"]]
    lines += [["frequency (Hz)", "", *HZ], ["modal mass", "", *MASSES]]
    lines += [["damping (%)", "", *100 * RATIOS]]
    for i, node in enumerate(NODES):
        lines += [[node, d, *SCALED[i, k], STATIC[i, k]] for d, k in (("y", 1), ("rz", 5))]
    return lines


def by_node():
    lines = [["Mode", "omega", "Mass", "zeta", "Node", "X", "Y", "Z", "UY", "ROTZ", "EXX"]]
    for m in range(3):
        own = [m + 1, 2 * np.pi * HZ[m], MASSES[m], RATIOS[m]]
        for i, node in enumerate(NODES):
            strain = STRAIN[i, m] * np.sqrt(MASSES[m])
            lines.append([*own, node, *POINTS[i], *SCALED[i, [1, 5], m], strain])
    return lines


def by_mode():
    names = [f"{node}:y" for node in NODES] + [f"{node}RZ-" for node in NODES]
    return [["f [Hz]", *names], *([HZ[m], *DEFLECTION[:, m], *-SLOPE[:, m]] for m in range(3))]


def workbook(path):
    from openpyxl import Workbook

    book = Workbook()
    for line in [["Modal test of the strip"], [], *by_dof()]:
        book.active.append([getattr(cell, "item", lambda c=cell: c)() for cell in line])
    with path.open("wb") as file:
        book.save(file)


def npz(path):
    with path.open("wb") as file:
        np.savez(file, frequencies=HZ, shapes=SCALED, modal_masses=MASSES, nodes=NODES)


def mat(path):
    fields = {"lambda": np.diag((2 * np.pi * HZ) ** 2), "Phi": MOTION[:, [1, 5]].reshape(-1, 3)}
    io.savemat(path, {"beam": fields | {"directions": ["y", "rz"]}}, appendmat=False)


def dataset(kind, *lines):
    return f"    -1\n{kind:6}\n" + "".join(f"{line}\n" for line in lines) + "    -1\n"


def integers(*values):
    return "".join(f"{value:10}" for value in values)


def reals(*values):
    text = [f"{value:13.5E}" for value in values]
    return "\n".join("".join(text[start : start + 6]) for start in range(0, len(text), 6))


def at_nodes(values):
    return [line for n, v in zip(NODES, values, strict=True) for line in (integers(n), reals(*v))]


def uff55(shapes=SCALED, masses=MASSES):
    text = dataset(
        15, *(integers(n, 0, 0, 1) + reals(*p) for n, p in zip(NODES, POINTS, strict=True))
    )
    for m in range(3):
        header = integers(1, 2, 3, 8, 2, 6), integers(2, 4, 1, m + 1)
        parameters = reals(HZ[m], masses[m], RATIOS[m], 0)
        text += dataset(55, *["NONE"] * 5, *header, parameters, *at_nodes(shapes[..., m]))
    header = integers(1, 1, 3, 8, 2, 6), integers(1, 1, 1), reals(0)
    return text + dataset(55, *["NONE"] * 5, *header, *at_nodes(STATIC))


COMPLEX_SCALES = np.array([1j, 2 - 1j, 0.3])


def uff55_complex(phases=(1, 1, 1), given="A"):
    """As a modal test gives them: any complex scale, with the modal A that goes with it.

    Some programs turn each shape by a further phase, which its modal A does not follow.
    """
    text = ""
    for m, scale in enumerate(COMPLEX_SCALES):
        pole = 2 * np.pi * HZ[m] * complex(-RATIOS[m], np.sqrt(1 - RATIOS[m] ** 2))
        a, shape = 2j * pole.imag * scale**2, phases[m] * scale * MOTION[..., m]
        header = integers(1, 3, 3, 8, 5, 6), integers(2, 6, 1, m + 1)
        a, b = a * (given == "A"), -pole * a * (given == "B")
        parameters = reals(pole.real, pole.imag, a.real, a.imag, b.real, b.imag)
        values = np.ascontiguousarray(shape).view(float)
        text += dataset(55, *["NONE"] * 5, *header, parameters, *at_nodes(values))
    return text


def uff2414():
    """In millimetres and newtons, so in tonnes, with stress at the corners of five beams."""
    text = dataset(164, integers(9) + "user", "  1.0D+03  1.0D+00  1.0D+00", "  0.0D+00")
    nodes = zip(NODES, 1e3 * POINTS, strict=True)
    text += dataset(2411, *(f"{integers(n, 1, 1, 11)}\n{reals(*p)}" for n, p in nodes))
    beam = "{}\n{}\n{}".format
    cells = (
        beam(integers(n, 21, 1, 1, 7, 2), integers(0, 1, 1), integers(n, n + 1)) for n in NODES[:-1]
    )
    text += dataset(2412, *cells)
    for m in range(3):

        def result(location, kind, quantity, lines, m=m):
            head = integers(m), "shape", integers(location), *["NONE"] * 5
            numbers = integers(1, 2, kind, quantity, 2, 6), integers(0, 0, 1, 0, 0, m + 1, 0, 0)
            parameters = reals(0, HZ[m], 0, 1e-3 * MASSES[m], RATIOS[m], *[0] * 7)
            return dataset(2414, *head, *numbers, integers(0, 0), parameters, *lines)

        text += result(1, 3, 8, at_nodes(SCALED[..., m] * np.repeat([1, 1e-3], 3)))
        stress = 1e-9 * MODULUS * np.outer(STRAIN[:, m], TENSOR[[0, 3, 1, 5, 4, 2]])
        stress *= np.sqrt(MASSES[m])
        corners = (
            f"{integers(n, 1, 2, 6)}\n{reals(*stress[n - 1 : n + 1].ravel())}" for n in NODES[:-1]
        )
        text += result(3, 4, 2, corners)
    return text


def solid(m, centre):
    """The items of a CPENTA over all six nodes, after its element's number."""
    items = [0, "GRID", 6]
    for node, strain in zip([centre, *NODES.tolist()], [0, *STRAIN[:, m]], strict=True):
        x, y, z, xy, yz, zx = (MODULUS * strain * TENSOR).tolist()
        items += [node, x, xy, *[9.0] * 6, y, yz, *[9.0] * 4, z, zx, *[9.0] * 4]
    return items


def punch():
    def record(first, items):
        text = [f"{item:18.6E}" if isinstance(item, float) else f"{item:>18}" for item in items]
        starts = range(0, len(text), 3)
        return [
            (first if not at else "-CONT-").ljust(18) + "".join(text[at : at + 3]) for at in starts
        ]

    lines = []
    for m in range(3):
        mode = f"$EIGENVALUE = {(2 * np.pi * HZ[m]) ** 2:14.7E}  MODE = {m + 1:5}"
        head = ["$TITLE   = $EIGENVECTOR", "$SUBTITLE=", "$LABEL   ="]
        tail = ["$REAL OUTPUT", "$SUBCASE ID =           1"]
        lines += [*head, "$EIGENVECTOR", *tail, mode]
        for node, values in zip(NODES, MOTION[..., m].tolist(), strict=True):
            lines += record(f"{node:10}       G", values)
        lines += [*head, "$ELEMENT STRESSES", *tail, "$ELEMENT TYPE =          68  PENTA", mode]
        lines += record(f"{1:10}", solid(m, "CENTER"))
    return "".join(f"{line:72}{number:8}\n" for number, line in enumerate(lines, 1))


def op2(order="<", word=4):
    """Grid 6 moves in a system whose x is the basic y, and whose y is the basic -x."""
    whole, real = ("i", "f") if word == 4 else ("q", "d")

    def block(*items):
        data = b"".join(
            item.encode().ljust(word)
            if isinstance(item, str)
            else struct.pack(order + (real if isinstance(item, float) else whole), item)
            for item in items
        )
        return struct.pack(f"{order}i", len(data)) + data + struct.pack(f"{order}i", len(data))

    def table(name, *records):
        name = [name.ljust(8)[:4], name.ljust(8)[4:]]
        data = block(2) + block(*name) + block(-1) + block(7) + block(*[0] * 7)
        for index, items in enumerate([name, *records], 2):
            data += block(-index) + block(1) + block(0) + block(len(items)) + block(*items)
        return data + block(-len(records) - 3) + block(1) + block(0) + block(0)

    def ident(code, element, m, width):
        return [21, code, element, 1, m + 1, eigenvalues[m], 0, 0, 1, width, *[0] * 136]

    eigenvalues, shapes = ((2 * np.pi * HZ) ** 2).tolist(), SCALED.copy()
    shapes[5, :2] = shapes[5, 1], 0 * shapes[5, 1]
    grids = [v for n in range(6) for v in (n + 1, 0, *POINTS[n].tolist(), 7 * (n == 5), 0, 0)]
    system = [2101, 21, 8, 7, 1, 2, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0]
    lama = [
        v for m in range(3) for v in (m + 1, m + 1, eigenvalues[m], 0.0, 0.0, float(MASSES[m]), 0.0)
    ]
    motion, stress = [], []
    for m in range(3):
        values = [v for n in range(6) for v in (10 * n + 11, 1, *shapes[n, :, m].tolist())]
        motion += [ident(7, 0, m, 8), values]
        items = [v * MASSES[m].item() ** 0.5 if isinstance(v, float) else v for v in solid(m, 0)]
        stress += [ident(5, 68, m, 151), [11, *items]]
    tables = table("GEOM1S", system, [4501, 45, 1, *grids]), table("LAMA", [0] * 146, lama)
    return b"".join([*tables, table("OUGV1", *motion), table("OES1X1", *stress), block(0)])


def frd():
    def block(values):
        lines = (
            f" -1{n:10}" + "".join(f"{x:12.5E}" for x in v)
            for n, v in zip(NODES, values, strict=True)
        )
        return [*lines, " -3"]

    lines = ["    1C", "    1UUSER", f"    2C{6:30}{1:38}", *block(POINTS)]
    for m in range(3):
        lines += [f"    1PGM{MASSES[m]:28.6E}", f"    1PMODE{m + 1:26}"]
        lines += [f"  100CL  10{m}{HZ[m]:12.7f}{6:12}{2:22}{m + 1:5}MODAL{1:7}"]
        lines += [" -4  DISP        3    1", *[" -5  D1          1    2    1    0"] * 3]
        lines += block(SCALED[:, :3, m])
    return "\n".join([*lines, " 9999", ""])


def saved(content):
    return lambda path: path.write_bytes(c.encode() if isinstance(c := content(), str) else c)


WRITERS = {
    "by dof": saved(lambda: rows(by_dof())),
    "by dof, German": saved(lambda: rows(by_dof(), ";").replace(".", ",").encode("utf-16")),
    "by node": saved(lambda: rows(by_node(), "\t")),
    "by mode": saved(lambda: rows(by_mode(), "  ")),
    "xlsx": workbook,
    "npz": npz,
    "mat": mat,
    "uff 55": saved(uff55),
    "uff 55, complex": saved(uff55_complex),
    "uff 2414": saved(uff2414),
    "punch": saved(punch),
    "op2": saved(op2),
    "op2, 64 bits, big-endian": saved(lambda: op2(">", 8)),
    "frd": saved(frd),
}
