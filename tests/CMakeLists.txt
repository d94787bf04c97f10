find_package(doctest REQUIRED)

add_library(test_support OBJECT support/main.cpp support/dense.cpp support/extended.cpp
                                support/softmax.cpp)
set_target_properties(test_support PROPERTIES UNITY_BUILD ON)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC aarbcd_objects Eigen3::Eigen FastFloat::fast_float doctest::doctest)
target_compile_definitions(test_support PUBLIC AARBCD_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures")
# The tests' own dense algebra is small, and compiles much sooner this way.
target_compile_options(test_support PUBLIC -O1 -fno-sanitize=undefined)

function(add_doctest name)
  add_executable(${name}_tests ${ARGN})
  target_link_libraries(${name}_tests PRIVATE test_support aarbcd_objects)
  set_target_properties(${name}_tests PROPERTIES UNITY_BUILD ON)  # Eigen is parsed once
  add_test(NAME ${name} COMMAND ${name}_tests)
endfunction()

foreach(folder sparse problem exact plan certificate method dual proximal groups panel solve fit table io heap)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_doctest(${folder} ${sources})
endforeach()
add_doctest(thread support/thread_test.cpp)

foreach(example first_fit rates own_objective row_function regression)
  add_executable(example_${example} ../docs/examples/${example}.cpp)
  target_link_libraries(example_${example} PRIVATE aarbcd::aarbcd)
  add_test(NAME example_${example} COMMAND example_${example} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endforeach()

# The tool is tested from outside, against NumPy and LIBLINEAR's programs.
set(AARBCD_TEST_PYTHON ${PROJECT_SOURCE_DIR}/build/venv/bin/python CACHE FILEPATH "A Python with pytest")
set(AARBCD_DATA ${PROJECT_SOURCE_DIR}/../shared/data CACHE PATH "The public data sets, if at hand")
function(add_pytest name marks)
  add_test(NAME ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
           COMMAND ${AARBCD_TEST_PYTHON} -m pytest -q -m ${marks} tests/tool)
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT "AARBCD_TOOL=$<TARGET_FILE:aarbcd_tool>;AARBCD_DATA=${AARBCD_DATA}")
endfunction()
if(AARBCD_TOOL)
  add_pytest(tool "not public_data and not mpi")
  add_pytest(public_data public_data)
  set_tests_properties(public_data PROPERTIES SKIP_REGULAR_EXPRESSION "the public data is not at hand")
endif()

if(TARGET aarbcd_mpi)
  # More ranks than cores, and as whichever user builds.
  set(launch ${MPIEXEC_EXECUTABLE} --oversubscribe --allow-run-as-root --bind-to none -n 3)
  add_executable(mpi_tests mpi/ranks_test.cpp certificate/property_test.cpp)
  target_link_libraries(mpi_tests PRIVATE test_support aarbcd_mpi_objects aarbcd_objects)
  set_target_properties(mpi_tests PROPERTIES UNITY_BUILD ON)
  add_test(NAME mpi COMMAND ${launch} $<TARGET_FILE:mpi_tests> --no-colors "-tc=ranks:*,on raw data every*,so they*,and under*,the losses with*,the group lasso*,also with fixed*")
  set_tests_properties(mpi PROPERTIES TIMEOUT 900 ENVIRONMENT "AARBCD_PROBLEMS=50;OMP_WAIT_POLICY=passive")

  add_executable(example_mpi_fit ../docs/examples/mpi_fit.cpp)
  target_link_libraries(example_mpi_fit PRIVATE aarbcd::mpi)
  add_test(NAME example_mpi_fit COMMAND ${launch} $<TARGET_FILE:example_mpi_fit> ${PROJECT_SOURCE_DIR}/datasets/flights-train.libsvm)

  add_library(mpi_counter MODULE mpi/counter.cpp)
  target_link_libraries(mpi_counter PRIVATE MPI::MPI_CXX)
  if(AARBCD_TOOL)
    add_pytest(mpi_tool mpi)
  endif()
endif()

# The longest tests start first, so that none runs alone at the end.
foreach(name certificate tool public_data mpi mpi_tool table)
  if(TEST ${name})
    set_tests_properties(${name} PROPERTIES COST 100)
  endif()
endforeach()
