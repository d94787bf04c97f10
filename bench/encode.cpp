// Prints the seconds that it takes to read and encode a table:  bench_encode FILE TARGET
// CATEGORICAL...
#include <chrono>
#include <exception>
#include <iostream>
#include <stdexcept>

#include "aarbcd/table.hpp"

int main(int argc, char** argv) try {
  if (argc < 3) throw std::runtime_error("usage: bench_encode FILE TARGET CATEGORICAL...");
  const aarbcd::Formula formula{.targets = {argv[2]}, .categorical = {argv + 3, argv + argc}};
  const auto start = std::chrono::steady_clock::now();
  const aarbcd::Encoded encoded = aarbcd::encode(aarbcd::read_table(argv[1], formula), formula);
  std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count()
            << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
