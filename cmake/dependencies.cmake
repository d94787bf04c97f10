include(${CMAKE_CURRENT_LIST_DIR}/link-dependencies.cmake)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Boost REQUIRED CONFIG)  # the headers of Boost.Math
find_package(FastFloat REQUIRED)
if(AARBCD_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)  # its C interface serves
  find_package(MPI COMPONENTS CXX)
endif()
