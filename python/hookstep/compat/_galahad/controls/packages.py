"""The records of the GALAHAD packages that NLS calls, with the defaults of release 5.5.

They are templates: a record that nests one holds its own copy.
"""

import sys

from hookstep.compat._galahad.controls.fields import Fields, Settings

EPSILON = sys.float_info.epsilon
HUGE = sys.float_info.max

# fmt: off
_NODEND_CONTROL = Settings(
    version="5.2", error=6, out=6, print_level=0, no_metis_4_use_5_instead=True, prefix='""',
    metis4_ptype=0, metis4_ctype=3, metis4_itype=1, metis4_rtype=1, metis4_dbglvl=0,
    metis4_oflags=1, metis4_pfactor=-1, metis4_nseps=1, metis5_ptype=0, metis5_objtype=2,
    metis5_ctype=1, metis5_iptype=2, metis5_rtype=2, metis5_dbglvl=0, metis5_niter=10,
    metis5_ncuts=-1, metis5_seed=-1, metis5_no2hop=0, metis5_minconn=-1, metis5_contig=-1,
    metis5_compress=1, metis5_ccorder=0, metis5_pfactor=0, metis5_nseps=1, metis5_ufactor=200,
    metis5_niparts=-1, metis5_ondisk=0, metis5_dropedges=0, metis5_twohop=-1, metis5_fast=-1,
)
_SLS_CONTROL = Settings(
    error=6, warning=6, out=6, statistics=6, print_level=0, print_level_solver=0, bits=32,
    block_size_kernel=40, block_size_elimination=256, blas_block_size_factorize=16,
    blas_block_size_solve=16, node_amalgamation=32, initial_pool_size=100000,
    min_real_factor_size=10000, min_integer_factor_size=10000, max_real_factor_size=2147483647,
    max_integer_factor_size=2147483647, max_in_core_store=268435455, array_increase_factor=2.0,
    array_decrease_factor=2.0, pivot_control=1, ordering=0, full_row_threshold=100,
    row_search_indefinite=10, scaling=0, scale_maxit=0, scale_thresh=0.1,
    relative_pivot_tolerance=0.01, minimum_pivot_tolerance=0.01, absolute_pivot_tolerance=EPSILON,
    zero_tolerance=0.0, zero_pivot_tolerance=EPSILON, negative_pivot_tolerance=-HUGE / 2,
    static_pivot_tolerance=0.0, static_level_switch=0.0, consistency_tolerance=EPSILON,
    max_iterative_refinements=0, acceptable_residual_relative=10 * EPSILON,
    acceptable_residual_absolute=10 * EPSILON, multiple_rhs=True, generate_matrix_file=False,
    matrix_file_device=74, matrix_file_name="MATRIX.out", out_of_core_directory="",
    out_of_core_integer_factor_file="factor_integer_ooc",
    out_of_core_real_factor_file="factor_real_ooc", out_of_core_real_work_file="work_real_ooc",
    out_of_core_indefinite_file="work_indefinite_ooc", out_of_core_restart_file="restart_ooc",
    prefix='" - SLS:"', nodend_control=_NODEND_CONTROL,
)
_IR_CONTROL = Settings(
    error=6, out=6, print_level=0, itref_max=1, acceptable_residual_relative=10 * EPSILON,
    acceptable_residual_absolute=10 * EPSILON, required_residual_relative=0.0007400959002414408,
    record_residuals=False, space_critical=False, deallocate_error_fatal=False, prefix='" - IR:"',
)
RQS_CONTROL = Settings(
    error=6, out=6, problem=0, print_level=0, dense_factorization=0, new_h=2, new_m=2, new_a=2,
    max_factorizations=-1, inverse_itmax=2, taylor_max_degree=3, initial_multiplier=0.0,
    lower=-HUGE / 2, upper=HUGE, stop_normal=EPSILON**0.75, stop_hard=1e-12, start_invit_tol=0.5,
    start_invitmax_tol=0.1, use_initial_multiplier=False, initialize_approx_eigenvector=True,
    space_critical=False, deallocate_error_fatal=False, problem_file="rqs_problem.data",
    symmetric_linear_solver="", definite_linear_solver="", prefix='" - RQS:"',
    sls_control=_SLS_CONTROL, ir_control=_IR_CONTROL,
)
GLRT_CONTROL = Settings(
    error=6, out=6, print_level=0, itmax=-1, stopping_rule=1, freq=1, extra_vectors=0,
    ritz_printout_device=34, stop_relative=EPSILON**0.5, stop_absolute=0.0, fraction_opt=1.0,
    rminvr_zero=10 * EPSILON, f_0=0.0, unitm=True, impose_descent=False, space_critical=False,
    deallocate_error_fatal=False, print_ritz_values=False, ritz_file_name="glrt_ritz.dat",
    prefix='" - GLRT:"',
)
PSLS_CONTROL = Settings(
    error=6, out=6, print_level=0, preconditioner=0, semi_bandwidth=5, scaling=0, ordering=0,
    max_col=100, icfs_vectors=10, mi28_lsize=10, mi28_rsize=10, min_diagonal=1e-05,
    new_structure=True, get_semi_bandwidth=True, get_norm_residual=False, space_critical=False,
    deallocate_error_fatal=False, symmetric_linear_solver="slblt", definite_linear_solver="slblt",
    prefix='" - PSLS:"',
    sls_control=Settings(**{**_SLS_CONTROL, "statistics": 0, "prefix": '" - PSLS:"'}),
)
BSC_CONTROL = Settings(
    error=6, out=6, print_level=0, max_col=-1, new_a=2, extra_space_s=0, s_also_by_column=False,
    space_critical=False, deallocate_error_fatal=False, prefix='" - BSC:"',
)
ROOTS_CONTROL = Settings(
    error=6, out=6, print_level=0, tol=EPSILON**0.75, zero_coef=10 * EPSILON, zero_f=10 * EPSILON,
    space_critical=False, deallocate_error_fatal=False, prefix='" - ROOTS:"',
)


def _times(*phases: str) -> Fields:
    return Fields(**{clock + phase: 0.0 for clock in ("", "clock_") for phase in phases})


_SILS_AINFO = Fields(
    flag=0, more=0, nsteps=0, nrltot=-1, nirtot=-1, nrlnec=-1, nirnec=-1, nrladu=-1, niradu=-1,
    ncmpa=0, oor=0, dup=0, maxfrt=-1, stat=0, faulty=0, opsa=-1.0, opse=-1.0,
)
_SILS_FINFO = Fields(
    flag=0, more=0, maxfrt=-1, nebdu=-1, nrlbdu=-1, nirbdu=-1, nrltot=-1, nirtot=-1, nrlnec=-1,
    nirnec=-1, ncmpbr=-1, ncmpbi=-1, ntwo=-1, neig=-1, delay=-1, signc=-1, nstatic=-1, modstep=-1,
    rank=-1, stat=-1, faulty=-1, step=-1, opsa=-1.0, opse=-1.0, opsb=-1.0, maxchange=-1.0, smin=0.0,
    smax=0.0,
)
_SILS_SINFO = Fields(
    flag=-1, stat=-1, cond=-1.0, cond2=-1.0, berr=-1.0, berr2=-1.0, error=-1.0,
)
_NODEND_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="", version="5.2", time=_times("total", "metis"),
)
_SLS_TIME = _times(
    "total", "analyse", "factorize", "solve",
    "order_external", "analyse_external", "factorize_external", "solve_external",
)
_SLS_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="", more_info=0, entries=-1, out_of_range=0, duplicates=0,
    upper=0, missing_diagonals=0, max_depth_assembly_tree=-1, nodes_assembly_tree=-1,
    real_size_desirable=-1, integer_size_desirable=-1, real_size_necessary=-1,
    integer_size_necessary=-1, real_size_factors=-1, integer_size_factors=-1, entries_in_factors=-1,
    max_task_pool_size=-1, max_front_size=-1, compresses_real=-1, compresses_integer=-1,
    two_by_two_pivots=-1, semi_bandwidth=-1, delayed_pivots=-1, pivot_sign_changes=-1,
    static_pivots=-1, first_modified_pivot=-1, rank=-1, negative_eigenvalues=-1, num_zero=0,
    iterative_refinements=0, flops_assembly=-1, flops_elimination=-1, flops_blas=-1,
    largest_modified_pivot=-1.0, minimum_scaling_factor=1.0, maximum_scaling_factor=1.0,
    condition_number_1=-1.0, condition_number_2=-1.0, backward_error_1=-1.0, backward_error_2=-1.0,
    forward_error=-1.0, alternative=False, sils_ainfo=_SILS_AINFO, sils_finfo=_SILS_FINFO,
    sils_sinfo=_SILS_SINFO, lapack_error=0, time=_SLS_TIME, nodend_inform=_NODEND_INFORM,
)
_IR_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="", norm_initial_residual=HUGE, norm_final_residual=HUGE,
)
RQS_INFORM = Fields(
    status=0, alloc_status=0, factorizations=0, max_entries_factors=0, len_history=0, obj=HUGE,
    obj_regularized=HUGE, x_norm=0.0, multiplier=0.0, pole=0.0, dense_factorization=False,
    hard_case=False, bad_alloc="",
    time=_times("total", "assemble", "analyse", "factorize", "solve"), sls_inform=_SLS_INFORM,
    ir_inform=_IR_INFORM,
)
GLRT_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="", iter=-1, iter_pass2=-1, obj=HUGE, obj_regularized=HUGE,
    multiplier=0.0, xpo_norm=0.0, leftmost=HUGE, negative_curvature=False, hard_case=False,
)
PSLS_INFORM = Fields(
    status=1, alloc_status=0, analyse_status=0, factorize_status=0, solve_status=0,
    factorization_integer=-1, factorization_real=-1, preconditioner=-100, semi_bandwidth=-1,
    reordered_semi_bandwidth=-1, out_of_range=0, duplicates=0, upper=0, missing_diagonals=0,
    semi_bandwidth_used=-1, neg1=-1, neg2=-1, perturbed=False, fill_in_ratio=-1.0,
    norm_residual=HUGE, bad_alloc="", sls_inform=_SLS_INFORM,
    time=_times("total", "assemble", "analyse", "factorize", "solve", "update"),
)
BSC_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="", max_col_a=-1, exceeds_max_col=0, time=0.0,
    clock_time=0.0,
)
ROOTS_INFORM = Fields(
    status=0, alloc_status=0, bad_alloc="",
)
# fmt: on
