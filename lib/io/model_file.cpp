// The model file; docs/formats.md specifies it. Every released version must stay readable.
#include <zlib.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <numeric>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/atomic_file.hpp"
#include "io/encoding_file.hpp"
#include "io/keyed_lines.hpp"
#include "io/packed.hpp"
#include "io/readers.hpp"
#include "io/writers.hpp"
#include "model/family.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

constexpr Index kFormatVersion = 8;

/// Whether its coefficients are so numerous that decimals would take longer than fitting them.
bool is_packed(const Model& model) {
  constexpr Index kLeastPacked = 100'000;
  return model.outputs() > 1 && std::ssize(model.coefficients) >= kLeastPacked &&
         !model.is_sparse();
}

/// The oldest version that holds the model whole, so that older releases can read what they can
/// use.
Index version_for(const Model& model) {
  if (family_of(model.loss).format_version == 8 || model.group_l1 > 0) return 8;
  if (!model.encoding.empty()) return version_of(model.encoding);
  const bool has_targets = model.classes.empty() && model.outputs() > 1;
  if (model.multilabel || has_targets || is_packed(model)) return 4;
  return std::max(family_of(model.loss).format_version,
                  model.is_sparse() ? 3 : (model.needs_offsets ? 2 : 1));
}

/// A sparse model as its file gives it back: named features that it does not use are gone, all but
/// the last, which says how wide the data was. No zero has a sign.
Model as_saved(const Model& model) {
  std::vector<Index> kept;
  for (Index j = 0; j < model.columns() && !model.features.empty(); ++j) {
    if (is_used(model, j) || j + 1 == model.columns()) kept.push_back(model.features[j]);
  }
  Model saved = model.features.empty() ? model : align(model, kept);
  for (double& each : saved.coefficients) each += 0.0;
  return saved;
}

/// Of the values and not of the text, so that changed line ends do no harm. Packed coefficients
/// count through their own checksum.
Index checksum(const Model& model, std::optional<Index> packed = {}) {
  const std::string_view loss = name(model.loss);
  uLong crc = crc32_z(0, reinterpret_cast<const Bytef*>(loss.data()), loss.size());
  const auto add = [&](auto number) {
    const auto bits = std::bit_cast<std::uint64_t>(number);
    std::array<Bytef, 8> little_endian{};
    for (unsigned k = 0; k < 8; ++k) little_endian.at(k) = static_cast<Bytef>(bits >> (8 * k));
    crc = crc32_z(crc, little_endian.data(), little_endian.size());
  };
  add(std::isnan(model.l2) ? -1.0 : model.l2);
  add(model.huber_delta);
  if (model.needs_offsets) add(Index{1});
  if (model.is_sparse()) {
    add(std::isnan(model.l1) ? -1.0 : model.l1);
    add(Index{model.bounded ? 1 : 0});
  }
  if (model.multilabel) add(Index{2});
  if (model.group_l1 > 0) add(model.group_l1);
  for (const ConstSpan values :
       {ConstSpan(model.parameters), ConstSpan(model.classes), ConstSpan(model.intercepts),
        packed ? ConstSpan() : ConstSpan(model.coefficients)}) {
    std::for_each(values.begin(), values.end(), add);
  }
  if (packed) add(*packed);
  std::for_each(model.features.begin(), model.features.end(), add);
  const std::string names = model.encoding.empty() ? "" : text_of(model.encoding);
  return static_cast<Index>(
      crc32_z(crc, reinterpret_cast<const Bytef*>(names.data()), names.size()));
}

std::vector<double> numbers(LineReader& lines, std::string_view what) {
  std::vector<double> values;
  while (lines.has_token()) values.push_back(lines.number(what));
  return values;
}

void read_features(LineReader& lines, Index count, bool named, Model& model) {
  std::vector<std::vector<double>> outputs(model.outputs());
  for (Index j = 0; j < count; ++j) {
    next_line(lines);
    const Index feature = lines.index("feature index");
    if (named) model.features.push_back(feature);
    if (!named && feature != j) lines.fail("a feature is out of place");
    for (auto& output : outputs) output.push_back(lines.number("coefficient"));
  }
  for (const auto& output : outputs)
    model.coefficients.insert(model.coefficients.end(), output.begin(), output.end());
}

/// Returns their checksum.
Index read_packed_features(LineReader& lines, Index count, bool named, Model& model) {
  if (named) at_key(lines, "indices");
  for (Index j = 0; j < count && named; ++j) model.features.push_back(lines.index("feature index"));
  const double size = static_cast<double>(count) * static_cast<double>(model.outputs());
  lines.require_memory(sizeof(double) * size, "the model");
  reserve_large(model.coefficients, count * model.outputs());
  return read_packed(lines, count * model.outputs(), model.coefficients);
}

/// Gives the model, which has the listed features by name, the zeros that its file leaves out.
void add_unlisted(LineReader& lines, std::optional<Index> last, bool named, Model& model) {
  std::vector<Index> features = model.features;
  if (!features.empty() && (!last || features.back() > *last))
    lines.fail("a feature lies past the last one");
  if (!last) return;
  if (!named) {
    lines.require_memory(sizeof(double) * (static_cast<double>(*last) + 1) *
                             static_cast<double>(model.outputs() + 2),
                         "the model");
    features.resize(*last + 1);
    std::iota(features.begin(), features.end(), 0);
  } else if (features.empty() || features.back() < *last) {
    features.push_back(*last);
  }
  model = align(model, features);
  if (!named) model.features = {};
}

double weight_at(LineReader& lines, std::string_view key) {
  const bool known = !at_key(lines, key).peek_line().starts_with("unknown");
  return known ? lines.number(key) : (lines.token(), std::nan(""));
}

Model read_fields(LineReader& lines, Index version) {
  Model model;
  model.loss = from_name<Loss>("the loss", at_key(lines, "loss").token());
  model.l2 = weight_at(lines, "l2");
  model.huber_delta = at_key(lines, "huber_delta").number("huber_delta");
  if (version >= 2) model.needs_offsets = answer_at(lines, "offsets");
  std::optional<Index> last;
  if (version >= 3) {
    model.l1 = weight_at(lines, "l1");
    model.bounded = answer_at(lines, "bounded");
    const bool has_last = !at_key(lines, "last_feature").peek_line().starts_with("none");
    if (has_last) last = lines.index("last feature");
    if (!has_last) lines.token();
  }
  if (version >= 4) model.multilabel = answer_at(lines, "multilabel");
  const bool is_packed = version >= 4 && answer_at(lines, "packed");
  Index encoding_version = version >= 5 ? version : 0;
  if (version >= 8) {
    model.group_l1 = at_key(lines, "group_l1").number("group_l1");
    if (model.group_l1 < 0) lines.fail("group_l1 is negative");
    model.parameters = numbers(at_key(lines, "parameters"), "parameter");
    encoding_version = at_key(lines, "encoding").index("version of the encoding");
    if (encoding_version != 0 && (encoding_version < 5 || encoding_version > 7))
      lines.fail("the version of the encoding is unknown");
  }
  Encoding encoding = encoding_version > 0 ? read_encoding(lines, encoding_version) : Encoding();
  model.classes = numbers(at_key(lines, "classes"), "class");
  const Index count = at_key(lines, "features").index("number of features");
  lines.has_token();
  const std::string numbering(lines.token());
  if (numbering != "named" && numbering != "positional")
    lines.fail("the features' numbering is unknown");
  model.intercepts = numbers(at_key(lines, "intercept"), "intercept");
  std::optional<Index> packed;
  if (is_packed) {
    packed = read_packed_features(lines, count, numbering == "named", model);
  } else {
    read_features(lines, count, numbering == "named" || version >= 3, model);
    if (version >= 3) add_unlisted(lines, last, numbering == "named", model);
  }
  model.encoding = std::move(encoding);
  if (at_key(lines, "crc32").index("checksum") != checksum(model, packed))
    lines.fail("the checksum does not match");
  lines.expect_line_end();
  if (lines.next()) lines.fail("there is text after its end");
  return model;
}

Index read_version(LineReader& lines) {
  if (!lines.peek_line().starts_with("aarbcd model ")) {
    lines.fail("this is not a model file of aarbcd or LIBLINEAR");
  }
  for (int word = 0; word < 2; ++word, lines.has_token()) lines.token();
  const Index version = lines.index("format version");
  if (version < 1 || version > kFormatVersion) {
    lines.fail(concat("the model has format version ", version, ", and this aarbcd reads up to ",
                      kFormatVersion, ": it needs a newer aarbcd"));
  }
  return version;
}

}  // namespace

Model read_model(TextFile& file) {
  return LineReader::read(file, [&](LineReader& lines) {
    if (!lines.next()) lines.fail("the model file is empty");
    const bool is_liblinear = lines.peek_line().starts_with("solver_type");
    const Index version = is_liblinear ? 0 : read_version(lines);
    try {
      Model model = is_liblinear ? read_liblinear_model(lines) : read_fields(lines, version);
      check_model(model, model.columns());
      return model;
    } catch (const Error& error) {
      lines.fail(
          concat(is_liblinear ? "cannot use the LIBLINEAR model: " : "the model file is damaged: ",
                 error.what()));
    }
  });
}

void write_text(const Model& model, std::ostream& out) {
  write_line(out, "intercept", model.outputs(), [&](Index k) { return model.intercepts[k]; });
  for (Index j = 0; j < model.columns(); ++j) {
    if (model.is_sparse() && !is_used(model, j)) continue;
    write_line(out, concat(model.feature(j)), model.outputs(),
               [&](Index k) { return coefficients_of(model, k)[j]; });
  }
}

void write_model(const Model& model, std::ostream& out) {
  check_model(model, model.columns());
  if (std::isinf(model.l2) || std::isinf(model.l1) || !std::isfinite(model.huber_delta) ||
      !(model.group_l1 >= 0 && model.group_l1 < kInfinity)) {
    throw Error("the model is inconsistent: l1, l2, group_l1 or huber_delta is not finite");
  }
  const auto weight = [](double value) { return std::isnan(value) ? "unknown" : concat(value); };
  const Index version = version_for(model);
  out << concat("aarbcd model ", version, "\nloss ", name(model.loss), "\nl2 ", weight(model.l2),
                "\nhuber_delta ", model.huber_delta, "\n");
  if (version >= 2) out << concat("offsets ", answer(model.needs_offsets), "\n");
  if (version >= 3) {
    out << concat("l1 ", weight(model.l1), "\nbounded ", answer(model.bounded), "\nlast_feature ",
                  model.columns() == 0 ? "none" : concat(model.feature(model.columns() - 1)), "\n");
  }
  if (version >= 4) {
    out << concat("multilabel ", answer(model.multilabel), "\npacked ", answer(is_packed(model)),
                  "\n");
  }
  if (version >= 8) {
    out << concat("group_l1 ", model.group_l1, "\n");
    write_line(out, "parameters", std::ssize(model.parameters),
               [&](Index k) { return model.parameters[k]; });
    out << concat("encoding ", model.encoding.empty() ? 0 : version_of(model.encoding), "\n");
  }
  if (!model.encoding.empty()) out << text_of(model.encoding);
  write_line(out, "classes", std::ssize(model.classes), [&](Index k) { return model.classes[k]; });
  Index listed = 0;
  for (Index j = 0; j < model.columns(); ++j)
    listed += !model.is_sparse() || is_used(model, j) ? 1 : 0;
  out << concat("features ", listed, model.features.empty() ? " positional\n" : " named\n");
  std::optional<Index> packed;
  if (is_packed(model)) {
    write_line(out, "intercept", model.outputs(), [&](Index k) { return model.intercepts[k]; });
    if (!model.features.empty())
      write_line(out, "indices", model.columns(), [&](Index j) { return model.features[j]; });
    packed = write_packed(model.coefficients, out);
  } else {
    write_text(model, out);
  }
  out << concat("crc32 ", model.is_sparse() ? checksum(as_saved(model)) : checksum(model, packed),
                "\n");
}

void save_model(const Model& model, const std::filesystem::path& path) {
  AtomicFile file(path);
  write_model(model, file.stream());
  file.commit();
}

Model load_model(const std::filesystem::path& path) {
  TextFile file(path, MemoryBudget(0));
  return read_model(file);
}

void export_model(const Model& model, ExportFormat format, std::ostream& out) {
  check_model(model, model.columns());
  if (format == ExportFormat::csv) return write_csv(model, out);
  format == ExportFormat::text ? write_text(model, out) : write_liblinear_model(model, out);
}

}  // namespace aarbcd
