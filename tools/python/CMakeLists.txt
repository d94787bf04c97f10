find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_STRIP_TRAILING_WHITESPACE OUTPUT_VARIABLE nanobind_ROOT)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS binding.cpp frame_binding.cpp regression_binding.cpp
                    table_binding.cpp)
target_compile_options(nanobind-static PRIVATE -w)  # its sources are not ours to warn about
target_link_libraries(_core PRIVATE aarbcd_objects)
install(TARGETS _core DESTINATION aarbcd COMPONENT python)
