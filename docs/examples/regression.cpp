#include <aarbcd/aarbcd.hpp>
#include <iostream>

int main() {
  const aarbcd::Formula formula{.text = "arr_delay ~ dep_delay | tailnum", .clusters = {"dest"}};
  const aarbcd::Table table = aarbcd::read_table("datasets/flights.csv.gz", formula);
  aarbcd::Regression fit(table, formula);
  std::cout << fit.summary().coefficients[0].std_error << '\n';
  fit.set_errors(aarbcd::Vcov::cr3, table, {"dest"});
  std::cout << fit.summary().coefficients[0].std_error << '\n';
}
