# The readers are compiled once more, with coverage for libFuzzer; the solver is left out.
file(GLOB readers ${PROJECT_SOURCE_DIR}/lib/io/*.cpp ${PROJECT_SOURCE_DIR}/lib/table/formula_*.cpp
     ${PROJECT_SOURCE_DIR}/lib/table/expression*.cpp)
add_library(fuzzed_readers OBJECT ${readers})
set_target_properties(fuzzed_readers PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(fuzzed_readers PUBLIC -fsanitize=fuzzer-no-link)
target_link_libraries(fuzzed_readers PUBLIC aarbcd_objects FastFloat::fast_float)

foreach(name data column factors model table formula)
  add_executable(fuzz_${name} ${name}.cpp)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_${name} PRIVATE fuzzed_readers aarbcd)
endforeach()
