from support import run_python


def test_bounds_checking_covers_simd_accesses(tmp_path):
    code = """
        import numba, numpy as np
        from differint_fast._simd.movers import gather
        from differint_fast._simd.vector import load, splat, store
        from differint_fast._simd.tile import Factors, Into, Plain, sum_tiles
        from differint_fast._simd.places import Corner, Extent, Rows

        whole = np.zeros(4096)
        for access in (
            lambda a: store(a, 0, load(a, 63)),
            lambda a: store(a, -1, splat(0.0)),
            lambda a: sum_tiles(
                Into(a, Rows(0, 0)), 8, (Plain(Factors(a, Rows(0, 64), a, Rows(0, 0)), 0, 1),)
            ),
            lambda a: gather(a.reshape(1, 8, 8), Corner(0, 0, 1), Extent(1, 8), a, Rows(0, 8), 1.0),
        ):
            try:
                numba.njit(access)(whole[1024:1088])
            except IndexError as error:
                print(error)
    """
    assert run_python(code, tmp_path, NUMBA_BOUNDSCHECK="1") == "SIMD access is out of bounds\n" * 4
