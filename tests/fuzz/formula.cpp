// A formula, through to its errors on a small table. An expression's name must parse to itself.
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "aarbcd/regression.hpp"
#include "harness.hpp"
#include "io/readers.hpp"
#include "table/expression.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  constexpr std::string_view kTable =
      "y,x,z,a,b,c "
      "d\n1,0.5,3,p,1,2\n0,1.5,1,p,2,4\n1,-2,4,q,1,\n0,0,1,q,2,1\n1,7,5,q,1,3\n1,3,9,p,2,0\n";
  const Formula formula{.text = std::string(reinterpret_cast<const char*>(bytes), size)};
  Model model;
  Table table;
  try {
    TextFile file("f", kTable, MemoryBudget(0));
    table = read_table(file, formula, {{.threads = 1}});
    model = regress(table, formula, {.vcov = static_cast<Vcov>(size % 4), .threads = 1})
                .front()
                .model();
  } catch (const Error& error) {
    const std::string_view message = error.what();
    fuzz::expect(is_utf8(message) && message.size() < 600);
    return 0;
  }
  for (const std::string& name : model.encoding.computed)
    fuzz::expect(parse_expression(name).text == name);
  fuzz::expect(std::ssize(predict(model, table)) == table.rows);
  return 0;
}
