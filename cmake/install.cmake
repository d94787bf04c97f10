# Install rules, the CMake and pkg-config packages, and the Debian package.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/aarbcd)
install(TARGETS aarbcd EXPORT aarbcd-targets)
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES README.md CHANGELOG.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)
install(EXPORT aarbcd-targets NAMESPACE aarbcd:: DESTINATION ${package_dir})
if(TARGET aarbcd_mpi)
  install(TARGETS aarbcd_mpi EXPORT aarbcd-mpi-targets COMPONENT mpi)
  install(EXPORT aarbcd-mpi-targets NAMESPACE aarbcd:: DESTINATION ${package_dir} COMPONENT mpi)
endif()

configure_file(cmake/aarbcd-config.cmake.in aarbcd-config.cmake @ONLY)
write_basic_package_version_file(aarbcd-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/aarbcd-config.cmake
              ${PROJECT_BINARY_DIR}/aarbcd-config-version.cmake
              cmake/link-dependencies.cmake
        DESTINATION ${package_dir})

# The .pc file finds its prefix from its own place, so that the tree can be moved.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(link_flags "-lcholmod -lz -lbz2 -llzma -lzstd -lutf8proc ${OpenMP_CXX_FLAGS}")
if(BUILD_SHARED_LIBS)
  set(pc_libs "\nLibs.private: ${link_flags}")
else()
  set(pc_libs " ${link_flags}")
endif()
configure_file(cmake/aarbcd.pc.in aarbcd.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/aarbcd.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  # Without the component mpi, so that the package does not depend on it.
  set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};aarbcd;Unspecified;/")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The aarbcd authors")
  set(CPACK_PACKAGE_DESCRIPTION "A C++20 library and a command-line tool for regression and
classification, with ridge and lasso penalties, and fixed effects.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ${BUILD_SHARED_LIBS})
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS libopenblas0-serial)
  if(NOT BUILD_SHARED_LIBS)
    set(CPACK_DEBIAN_PACKAGE_DEPENDS "libsuitesparse-dev, zlib1g-dev, libbz2-dev, liblzma-dev, libzstd-dev, libutf8proc-dev")
  endif()
  include(CPack)
endif()
