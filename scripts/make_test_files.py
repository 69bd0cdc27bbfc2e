"""Writes tests/files, with NumPy, SciPy, h5py and hdf5storage from pip.

tests/cli/parameter_files.rs knows the values. They are not symmetric, so a transposition shows.
"""

from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import scipy.io
import scipy.sparse

FOLDER = Path(__file__).parent.parent / "tests" / "files"
REAL = np.array([[1.5, -2, 3], [4, 0.25, -6]])
COMPLEX = REAL + 1j * np.array([[1, 0, -2], [0.5, 3, 0]])
WHOLE = np.array([[1, -2, 3], [4, 5, -6]])
LOGICAL = WHOLE > 1
SPARSE = scipy.sparse.csc_matrix(np.array([[0, 0, 3.5], [4, 0, -6]]))


def write_numpy() -> None:
    arrays = {
        "real": REAL,
        "by_columns": np.asfortranarray(REAL),
        "big_endian": REAL.astype(">f8"),
        "single": REAL.astype("f4"),
        "half": REAL.astype("f2"),
        "complex": np.asfortranarray(COMPLEX),
        "complex_single": COMPLEX.astype("c8"),
        "whole": WHOLE.astype("i2"),
        "logical": LOGICAL,
        "vector": REAL[0],
        "scalar": np.array(1.5),
        "cube": np.ones((2, 3, 2)),
        "empty": np.zeros((0, 3)),
        "gap": np.where(LOGICAL, np.nan, REAL),
        "text": np.array(["ab"]),
    }
    np.save(FOLDER / "real.npy", arrays["by_columns"])
    np.savez(FOLDER / "stored.npz", real=REAL)
    huge = np.zeros((2049, 2048), "u1")
    np.savez_compressed(FOLDER / "deflated.npz", huge=huge, allow_pickle=False, **arrays)


def write_matlab() -> None:
    variables = {
        "real": REAL,
        "single": REAL.astype("f4"),
        "complex": COMPLEX,
        "whole": WHOLE.astype("i2"),
        "logical": LOGICAL,
        "sys": {"name": "plant", "A": REAL, "noise": {"Z": COMPLEX}},
        "cube": np.ones((2, 3, 2)),
        "empty": np.zeros((0, 3)),
        "gap": np.where(LOGICAL, np.nan, REAL),
        "text": "ab",
    }
    scipy.io.savemat(FOLDER / "v6.mat", variables | {"sparse": SPARSE})
    huge = np.zeros((2049, 2048), "u1")
    more = {"sparse": SPARSE, "huge": huge}
    scipy.io.savemat(FOLDER / "v7.mat", variables | more, do_compression=True)

    path = FOLDER / "v73.mat"
    hdf5storage.savemat(str(path), variables, store_python_metadata=False, truncate_existing=True)
    # hdf5storage writes no sparse matrix, and compresses only large ones.
    with h5py.File(path, "a") as file:
        sparse = file.create_group("sparse")
        sparse.attrs["MATLAB_class"] = np.bytes_("double")
        sparse.attrs["MATLAB_sparse"] = np.uint64(SPARSE.shape[0])
        sparse["data"] = SPARSE.data
        sparse["ir"] = SPARSE.indices.astype("u8")
        sparse["jc"] = SPARSE.indptr.astype("u8")
        file.create_dataset("chunked", data=REAL.T, chunks=(2, 1), compression="gzip")
        file.create_dataset("huge", shape=(2048, 2049), dtype="u1")


write_numpy()
write_matlab()
