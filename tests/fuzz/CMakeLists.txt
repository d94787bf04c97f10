# The readers and the tables are compiled once more, with coverage for libFuzzer; the solver is left
# out. The library has one object for each folder, so only a whole folder can take its place.
foreach(folder io table)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/lib/${folder}/*.cpp)
  add_library(fuzzed_${folder} OBJECT ${sources})
  set_target_properties(fuzzed_${folder} PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(fuzzed_${folder} PUBLIC -fsanitize=fuzzer-no-link)
  target_link_libraries(fuzzed_${folder} PUBLIC aarbcd_objects FastFloat::fast_float)
endforeach()

foreach(name data column factors model table formula)
  add_executable(fuzz_${name} ${name}.cpp)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_${name} PRIVATE fuzzed_io fuzzed_table aarbcd)
endforeach()
