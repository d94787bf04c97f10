find_package(Boost REQUIRED CONFIG COMPONENTS program_options)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "main.cpp$")
add_library(aarbcd_commands OBJECT ${sources})
target_link_libraries(aarbcd_commands PUBLIC aarbcd_objects Boost::program_options)
set_target_properties(aarbcd_commands PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(aarbcd_commands PUBLIC $<$<CONFIG:Release>:-O1>)  # the library does the work

add_executable(aarbcd_tool main.cpp)
target_link_libraries(aarbcd_tool PRIVATE aarbcd_commands aarbcd_objects)
set_target_properties(aarbcd_tool PROPERTIES OUTPUT_NAME aarbcd)

if(TARGET aarbcd_mpi_objects)
  add_executable(aarbcd_mpi_tool mpi_main.cpp)
  target_link_libraries(aarbcd_mpi_tool PRIVATE aarbcd_commands aarbcd_mpi_objects aarbcd_objects)
  set_target_properties(aarbcd_mpi_tool PROPERTIES OUTPUT_NAME aarbcd-mpi)
  if(AARBCD_INSTALL)
    install(TARGETS aarbcd_mpi_tool COMPONENT mpi)
  endif()
endif()

if(AARBCD_INSTALL)
  install(TARGETS aarbcd_tool)
  if(NOT CMAKE_CROSSCOMPILING)
    add_custom_command(TARGET aarbcd_tool POST_BUILD
      COMMAND aarbcd_tool manual > aarbcd.1
      COMMAND aarbcd_tool completion > aarbcd.bash
      BYPRODUCTS aarbcd.1 aarbcd.bash)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/aarbcd.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/aarbcd.bash RENAME aarbcd
            DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
  endif()
endif()
