file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/mpi/[^/]*$")
set(linked SuiteSparse::CHOLMOD OpenMP::OpenMP_CXX ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA
           aarbcd_zstd aarbcd_utf8proc ${CMAKE_DL_LIBS})

# The objects with their private headers, for the programs in this tree that use both.
add_library(aarbcd_objects OBJECT ${sources})
target_compile_features(aarbcd_objects PUBLIC cxx_std_20)
target_include_directories(aarbcd_objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(aarbcd_objects PUBLIC ${linked} PRIVATE Boost::headers Eigen3::Eigen FastFloat::fast_float)
target_compile_definitions(aarbcd_objects
  PRIVATE AARBCD_VERSION="${PROJECT_VERSION}"
  PUBLIC EIGEN_DONT_PARALLELIZE EIGEN_DONT_VECTORIZE)  # it only sees small matrices
# These let loops vectorise, and change no result. Never add -ffast-math: the checks need NaN.
target_compile_options(aarbcd_objects
  PRIVATE -fno-math-errno -fno-trapping-math -ffp-contract=fast
  PUBLIC -Wno-psabi $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
set_target_properties(aarbcd_objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)


# Most of a file's time goes into its headers, so each folder is compiled as one file.
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)  # a compiler cache cannot share what uses a precompiled header
  target_precompile_headers(aarbcd_objects PRIVATE <algorithm> <bit> <charconv> <chrono> <cmath> <deque>
    <filesystem> <functional> <map> <memory> <mutex> <numeric> <optional> <span> <string> <variant> <vector>)
endif()
set_target_properties(aarbcd_objects PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# Only the kernels repay GCC's -O3, and support/simd.hpp asks for it there. The folders that only
# direct the work need no more than -O1.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
  target_compile_options(aarbcd_objects PRIVATE $<$<CONFIG:Release>:-O2> )
  foreach(folder fit route engine newton)
    set_source_files_properties(
      ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/aarbcd_objects.dir/Unity/unity_${folder}_cxx.cxx
      PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)
  endforeach()
endif()

function(add_public_library name)
  add_library(${name} $<TARGET_OBJECTS:aarbcd_objects> ${ARGN})
  target_compile_features(${name} PUBLIC cxx_std_20)
  target_include_directories(${name} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${name} PRIVATE ${linked})
  set_target_properties(${name} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  if(BUILD_SHARED_LIBS AND CMAKE_SYSTEM_NAME STREQUAL Linux)
    target_link_options(${name} PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  endif()
endfunction()

add_public_library(aarbcd)
add_library(aarbcd::aarbcd ALIAS aarbcd)

# The whole library once more, with MPI, so that the plain one exports nothing for it.
if(TARGET MPI::MPI_CXX AND AARBCD_MPI)
  add_library(aarbcd_mpi_objects OBJECT mpi/mpi.cpp mpi/mpi_ranks.cpp)
  target_link_libraries(aarbcd_mpi_objects PUBLIC aarbcd_objects MPI::MPI_CXX)
  set_target_properties(aarbcd_mpi_objects PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  add_public_library(aarbcd_mpi $<TARGET_OBJECTS:aarbcd_mpi_objects>)
  add_library(aarbcd::mpi ALIAS aarbcd_mpi)
  target_link_libraries(aarbcd_mpi PUBLIC MPI::MPI_CXX)
  set_target_properties(aarbcd_mpi PROPERTIES EXPORT_NAME mpi)
endif()
