#include <cmath>
#include <cstdint>
#include <locale>
#include <sstream>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "io/readers.hpp"
#include "io/writers.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

std::string text_of(const Model& model) {
  std::ostringstream out;
  write_model(model, out);
  return out.str();
}

Model model_from(std::string_view text) {
  TextFile file("m", text, MemoryBudget(0));
  return read_model(file);
}

bool same(const Model& a, const Model& b) {
  return std::tie(a.loss, a.l2, a.huber_delta, a.classes, a.features, a.coefficients, a.intercepts,
                  a.needs_offsets, a.l1, a.bounded, a.multilabel, a.encoding, a.parameters,
                  a.group_l1) == std::tie(b.loss, b.l2, b.huber_delta, b.classes, b.features,
                                          b.coefficients, b.intercepts, b.needs_offsets, b.l1,
                                          b.bounded, b.multilabel, b.encoding, b.parameters,
                                          b.group_l1);
}

const Model kThreeClasses{Loss::logistic,
                          0.25,
                          1.5,
                          {-1, 2, 7.5},
                          {0, 9223372036854775807},
                          {0.1, -2, 1e-300, 5e-324, 1234567.875, 0},
                          {1, -0.5, 3}};

TEST_CASE("the fixtures of format version 1 open whole") {
  CHECK(same(load_model(AARBCD_FIXTURES "/v1-classes.model"), kThreeClasses));
  CHECK(same(load_model(AARBCD_FIXTURES "/v1-regression.model"),
             {Loss::huber, 0, 2, {}, {}, {0.5, -1e21}, {3}}));
}

TEST_CASE(
    "the fixture of format version 2 opens whole, and only its new field needs that version") {
  Model model{Loss::poisson, 0.5, 1, {}, {4, 17}, {0.125, 3}, {-2.25}, true};
  CHECK(same(load_model(AARBCD_FIXTURES "/v2-offsets.model"), model));
  std::string text = text_of(model);
  CHECK(same(model_from(text), model));
  text.replace(text.find("yes"), 3, "no");
  CHECK(error_of([&] { model_from(text); }) == Has{"checksum"});
  model.needs_offsets = false;
  CHECK(text_of(model).starts_with("aarbcd model 1\n"));
}

/// Enough to be packed, with few values that are not 0.
Model wide_model() {
  Model model{.coefficients = std::vector<double>(100'002), .intercepts = {1, -2}};
  for (const Index k : {0, 7, 3071, 3072, 100'001})
    model.coefficients[k] = 0.1 + static_cast<double>(k);
  return model;
}

TEST_CASE("the fixtures of format version 4 open whole") {
  Model softmax = kThreeClasses;
  softmax.loss = Loss::softmax;
  const Model labels{Loss::hinge, 2, 1, {3, 7}, {5}, {0.5, -1}, {0, 0.25}, false, 0, false, true};
  for (const auto& [file, model] :
       {std::pair{"softmax", softmax}, {"multilabel", labels}, {"packed", wide_model()}}) {
    CHECK(same(load_model(concat(AARBCD_FIXTURES "/v4-", file, ".model")), model));
    CHECK(same(model_from(text_of(model)), model));
  }
}

TEST_CASE("the fixture of format version 5 opens whole, and its names may be any text") {
  Model model{Loss::logistic, 1, 1, {0, 1}, {}, {0.5, 1, -1, 2, 3}, {0.25}, true};
  model.encoding = {
      .targets = {"late?"},
      .terms = {{"dep hour", {}, {"dep hour"}},
                {"to:x", {{"to", {"", "Köln #1\n100%"}}}, {"x"}},
                {"a:b", {{"a", {"1", "2"}}, {"b", {"u", "v"}}}, {}, true, {0, 1, 1, 0}}},
      .class_names = {"no", "yes"},
      .exposure = "years",
      .missing_is_level = true};
  CHECK(same(load_model(AARBCD_FIXTURES "/v5-table.model"), model));
  std::string text = text_of(model);
  CHECK(same(model_from(text), model));
  text.replace(text.find("years"), 1, "t");
  CHECK(error_of([&] { model_from(text); }) == Has{"checksum"});
  model.encoding.terms[2].combinations[0] = 2;
  CHECK(error_of([&] { text_of(model); }) == Has{"encoding does not suit"});
}

TEST_CASE("the fixture of format version 6 opens whole, with its types, marks and ray") {
  const Model model{
      .loss = Loss::poisson,
      .l2 = 0,
      .coefficients = {0.5, -1, 2},
      .intercepts = {0.25},
      .encoding = {.targets = {"y"},
                   .terms = {{.name = "s", .numbers = {"s"}, .ray = {1e5}},
                             {.name = "day",
                              .factors = {{"day", {"2020-01-01", "2020-01-02"}, ColumnType::time}},
                              .absorbed = true,
                              .lost_levels = true,
                              .ray = {-3, -3}}},
                   .missing_marks = std::vector<std::string>{"-999", "no data"},
                   .decimal = ',',
                   .ray = 3}};
  CHECK(same(load_model(AARBCD_FIXTURES "/v6-table.model"), model));
  std::string text = text_of(model);
  CHECK(text.starts_with("aarbcd model 6"));
  text.replace(text.find("types time"), 10, "types text");
  CHECK(error_of([&] { model_from(text); }) == Has{"checksum"});
}

TEST_CASE("format version 7 keeps a formula's expressions") {
  const Model model{
      .l2 = 0,
      .coefficients = {0.5, 0, -2},
      .intercepts = {1},
      .encoding = {.targets = {"log(y)"},
                   .terms = {{.name = "I(`floor area` ^ 2)", .numbers = {"I(`floor area` ^ 2)"}},
                             {.name = "C(g)",
                              .factors = {{"g", {"a", "b"}, ColumnType::text}},
                              .numbers = {"I(g != 'a')"}}},
                   .computed = {"log(y)", "I(`floor area` ^ 2)", "I(g != 'a')"}}};
  CHECK(same(load_model(AARBCD_FIXTURES "/v7-formula.model"), model));
  std::string text = text_of(model);
  CHECK(text.starts_with("aarbcd model 7"));
  text.replace(text.find("computed log"), 12, "computed run");
  CHECK(error_of([&] { model_from(text); }) == Has{"is no expression"});
}

TEST_CASE("format version 8 keeps a loss's parameters and group_l1") {
  const Model quantiles{.loss = Loss::quantile,
                        .l2 = 0,
                        .coefficients = {0.5, -2, 1, 0.25},
                        .intercepts = {1, 3},
                        .parameters = {0.1, 0.9}};
  const Model groups{.loss = Loss::tweedie,
                     .l2 = 0,
                     .features = {2, 7},
                     .coefficients = {0.5, -2},
                     .intercepts = {1},
                     .parameters = {1.25},
                     .group_l1 = 4};
  CHECK(same(load_model(AARBCD_FIXTURES "/v8-quantiles.model"), quantiles));
  CHECK(same(load_model(AARBCD_FIXTURES "/v8-groups.model"), groups));
  std::string text = text_of(groups);
  CHECK(text.starts_with("aarbcd model 8"));
  for (const auto& [part, changed] : {std::pair("1.25", "1.75"), {"group_l1 4", "group_l1 5"}}) {
    text = text_of(groups);
    text.replace(text.find(part), std::string(part).size(), changed);
    CHECK(error_of([&] { model_from(text); }) == Has{"checksum"});
  }
}

TEST_CASE("packed coefficients keep every bit, and damage to them is found") {
  Model model = wide_model();
  const Vector values = random_matrix(100'002, 1, 0.5, 1);
  model.coefficients.assign(values.begin(), values.end());
  model.coefficients[5] = -0.0;
  model.features = counting(10, 50'011);
  std::string text = text_of(model);
  CHECK(same(model_from(text), model));
  CHECK(std::signbit(model_from(text).coefficients[5]));
  char& digit = text[text.size() - 1000];
  digit = digit == 'B' ? 'C' : 'B';
  CHECK(error_of([&] { model_from(text); }) == Has{"damaged"});
  text.resize(text.size() - 2000);
  CHECK(error_of([&] { model_from(text); }) == Has{"cut off"});
}

TEST_CASE("the fixtures of format version 3 open whole, and list only what is not zero") {
  const Model lasso{Loss::squared, 0, 1, {}, {4, 17, 40}, {0.125, -3, 0}, {1.5}, false, 2.5};
  CHECK(same(load_model(AARBCD_FIXTURES "/v3-lasso.model"), lasso));
  CHECK(text_of(align(lasso, counting(0, 41))) == text_of(lasso));
  const Model bounded{Loss::logistic, 1,    1, {0, 1, 2}, {}, {0, 0.5, -0.0, 0, 0, 0, 0, 2, 0},
                      {1, 2, 3},      true, 0, true};
  CHECK(same(load_model(AARBCD_FIXTURES "/v3-bounded.model"), bounded));
  for (const Model& model : {lasso, bounded, Model{.intercepts = {1}, .l1 = 1}})
    CHECK(same(model_from(text_of(model)), model));
  std::string huge = text_of(bounded);
  huge.replace(huge.find("last_feature 2"), 14, "last_feature 9223372036854775807");
  CHECK(error_of([&] { model_from(huge); }) == Has{"memory budget"});
}

TEST_CASE("random models round-trip exactly") {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    const Vector values = random_matrix(static_cast<Index>(seed), 1, 0.9, seed).array().pow(101);
    Model model{.l2 = 1 / static_cast<double>(seed + 3),
                .coefficients = {values.begin(), values.end()},
                .intercepts = {-0.0}};
    if (seed % 2 == 1) model.features = counting(5, 5 + values.size());
    CHECK(same(model_from(text_of(model)), model));
  }
}

TEST_CASE("no locale changes what is written or read") {
  struct Commas : std::numpunct<char> {
    [[nodiscard]] char do_decimal_point() const override { return ','; }
    [[nodiscard]] std::string do_grouping() const override { return "\3"; }
  };
  const std::string expected = text_of(kThreeClasses);
  const std::locale before = std::locale::global(std::locale(std::locale(), new Commas));
  CHECK(text_of(kThreeClasses) == expected);
  CHECK(same(model_from(expected), kThreeClasses));
  std::locale::global(before);
}

TEST_CASE("every cut, changed digit and newer version is refused by name") {
  Model model = kThreeClasses;
  SUBCASE("dense") {}
  SUBCASE("sparse") {
    model.l1 = 0.5;
  }
  const std::string text = text_of(model);
  for (std::size_t at = 0; at + 1 < text.size(); ++at) {
    CHECK(error_of([&] { model_from(text.substr(0, at)); }).starts_with("m:"));
    if (text[at] < '0' || text[at] > '9') continue;
    std::string changed = text;
    changed[at] = text[at] == '9' ? '1' : '9';
    CHECK(error_of([&] { model_from(changed); }).starts_with("m:"));
  }
  CHECK(error_of([] { model_from("aarbcd model 99\nanything"); }) == Has{"needs a newer aarbcd"});
  CHECK(error_of([] { model_from("1 1:1\n"); }) == Has{"not a model file"});
}

TEST_CASE("align follows feature indices") {
  Index unseen = 0;
  const Model aligned = align(kThreeClasses, std::vector<Index>{3, 9223372036854775807}, &unseen);
  CHECK(aligned.coefficients == std::vector<double>{0, -2, 0, 5e-324, 0, 0});
  CHECK(unseen == 1);
}

TEST_CASE("what LIBLINEAR cannot hold is refused") {
  const auto message = [](const Model& model) {
    std::ostringstream out;
    return error_of([&] { export_model(model, ExportFormat::liblinear, out); });
  };
  CHECK(message({.coefficients = {1}, .intercepts = {0}}) == Has{"feature index 0"});
  CHECK(message({.features = {Index{1} << 40U}, .coefficients = {1}, .intercepts = {0}}) ==
        Has{"over the limit"});
  CHECK(message({.loss = Loss::poisson, .intercepts = {0}}) == Has{"no poisson model"});
  CHECK(message(kThreeClasses) == Has{"7.5 is not"});
  CHECK(error_of([] { model_from("solver_type MCSVM_CS\n"); }) == Has{"'MCSVM_CS' is not"});
}

}  // namespace
}  // namespace aarbcd::test
