foreach(name fit kernels traces encode)
  add_executable(bench_${name} ${name}.cpp)
  target_include_directories(bench_${name} PRIVATE .)
  target_link_libraries(bench_${name} PRIVATE aarbcd_objects)
endforeach()

# The peers get every advantage: this machine's instruction set, and Eigen's own threads.
add_executable(bench_peers peers.cpp ../lib/support/memory.cpp)
target_include_directories(bench_peers PRIVATE . ../include ../lib)
target_compile_features(bench_peers PRIVATE cxx_std_20)
target_compile_options(bench_peers PRIVATE -march=native $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
target_link_libraries(bench_peers PRIVATE Eigen3::Eigen SuiteSparse::CHOLMOD OpenMP::OpenMP_CXX)

add_custom_target(benchmarks DEPENDS bench_fit bench_kernels bench_traces bench_encode bench_peers aarbcd_tool)
if(TARGET aarbcd_mpi_tool)
  add_dependencies(benchmarks aarbcd_mpi_tool mpi_counter)
endif()
