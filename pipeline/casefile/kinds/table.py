"""Every kind of model and factor, by its key in a case file."""

from pipeline.casefile.kinds import (
    combined,
    decoupling,
    files,
    filters,
    fitted,
    loci,
    loop_shaping,
    pairing,
    pid,
    state_space,
    transfer,
)
from pipeline.casefile.network import dq

KINDS = {
    "tf": transfer.TF,
    "ss": state_space.SS,
    "gain": transfer.GAIN,
    "diag": transfer.DIAG,
    "file": files.FILE,
    "frd": files.FRD,
    "fit": fitted.FIT,
    "dq": dq.DQ,
    "product": combined.PRODUCT,
    "sum": combined.SUM,
    "inverse": combined.INVERSE,
    "elementary": pairing.ELEMENTARY,
    "scalar": transfer.SCALAR,
    "permutation": pairing.PERMUTATION,
    "pid": pid.PID,
    "notch": filters.NOTCH,
    "lead": filters.LEAD,
    "dc_inverse": decoupling.DC_INVERSE,
    "matrix_pi": decoupling.MATRIX_PI,
    "eigenvalues": loci.EIGENVALUES,
    "eigenvectors": loci.EIGENVECTORS,
    "align": decoupling.ALIGN,
    "commutative": loci.COMMUTATIVE,
    "loop_shaping": loop_shaping.LOOP_SHAPING,
}
