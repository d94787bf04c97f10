# The CMakeLists.txt of a project outside this tree; tests/package/cpp copies it there.
cmake_minimum_required(VERSION 3.21)
project(consumer CXX)

if(FROM_GIT)
  include(FetchContent)
  FetchContent_Declare(aarbcd GIT_REPOSITORY ${FROM_GIT} GIT_TAG ${COMMIT})
  FetchContent_MakeAvailable(aarbcd)
else()
  find_package(aarbcd 1.0 REQUIRED)
endif()

add_executable(first_fit first_fit.cpp)
target_link_libraries(first_fit PRIVATE aarbcd::aarbcd)

if(WITH_MPI)
  add_executable(mpi_fit mpi_fit.cpp)
  target_link_libraries(mpi_fit PRIVATE aarbcd::mpi)
endif()
