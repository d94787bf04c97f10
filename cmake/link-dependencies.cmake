# What the library links with. The installed package includes this file too, for a static library.
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
find_package(LibLZMA REQUIRED)

function(aarbcd_import target library header)
  find_library(AARBCD_${library}_LIBRARY ${library} REQUIRED)
  find_path(AARBCD_${library}_INCLUDE_DIR ${header} PATH_SUFFIXES suitesparse REQUIRED)
  add_library(${target} UNKNOWN IMPORTED)
  set_target_properties(${target} PROPERTIES
    IMPORTED_LOCATION ${AARBCD_${library}_LIBRARY}
    INTERFACE_INCLUDE_DIRECTORIES ${AARBCD_${library}_INCLUDE_DIR})
endfunction()

# SuiteSparse 7's own package needs OpenMP for C, which a project in C++ alone has not enabled. So it
# serves only where the caller has found it.
if(NOT TARGET SuiteSparse::CHOLMOD)
  aarbcd_import(SuiteSparse::CHOLMOD cholmod cholmod.h)
endif()
if(NOT TARGET aarbcd_zstd)
  aarbcd_import(aarbcd_zstd zstd zstd.h)
endif()
if(NOT TARGET aarbcd_utf8proc)
  aarbcd_import(aarbcd_utf8proc utf8proc utf8proc.h)
endif()
