// The model file; docs/formats.md specifies it. Every released version must stay readable.
#include <zlib.h>

#include <bit>

#include "io/atomic_file.hpp"
#include "io/readers.hpp"
#include "io/writers.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

constexpr Index kFormatVersion = 2;

/// The oldest version that holds the model whole, so that older releases can read what they can
/// use.
Index version_for(const Model& model) {
  return model.needs_offsets || model.loss == Loss::hinge ? 2 : 1;
}

/// Of the values and not of the text, so that changed line ends do no harm.
Index checksum(const Model& model) {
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
  for (const auto* values : {&model.classes, &model.intercepts, &model.coefficients}) {
    std::for_each(values->begin(), values->end(), add);
  }
  std::for_each(model.features.begin(), model.features.end(), add);
  return static_cast<Index>(crc);
}

void next_line(LineReader& lines) {
  lines.expect_line_end();
  if (!lines.next()) lines.fail("it is cut off");
}

/// Moves to the next line, and past its first word, which must be `key`.
LineReader& at_key(LineReader& lines, std::string_view key) {
  next_line(lines);
  if (const auto word = lines.token(); word != key)
    lines.fail(concat("found ", quote(word), " in place of ", key));
  lines.has_token();
  return lines;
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

Model read_fields(LineReader& lines, Index version) {
  Model model;
  model.loss = from_name<Loss>("the loss", at_key(lines, "loss").token());
  const bool known = !at_key(lines, "l2").peek_line().starts_with("unknown");
  model.l2 = known ? lines.number("l2") : (lines.token(), std::nan(""));
  model.huber_delta = at_key(lines, "huber_delta").number("huber_delta");
  if (version >= 2) {
    const std::string answer(at_key(lines, "offsets").token());
    if (answer != "yes" && answer != "no") lines.fail("offsets must be yes or no");
    model.needs_offsets = answer == "yes";
  }
  model.classes = numbers(at_key(lines, "classes"), "class");
  const Index count = at_key(lines, "features").index("number of features");
  lines.has_token();
  const std::string numbering(lines.token());
  if (numbering != "named" && numbering != "positional")
    lines.fail("the features' numbering is unknown");
  model.intercepts = numbers(at_key(lines, "intercept"), "intercept");
  read_features(lines, count, numbering == "named", model);
  if (at_key(lines, "crc32").index("checksum") != checksum(model))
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
    write_line(out, concat(model.feature(j)), model.outputs(),
               [&](Index k) { return coefficients_of(model, k)[j]; });
  }
}

void write_model(const Model& model, std::ostream& out) {
  check_model(model, model.columns());
  if (std::isinf(model.l2) || !std::isfinite(model.huber_delta)) {
    throw Error("the model is inconsistent: l2 or huber_delta is not finite");
  }
  out << concat("aarbcd model ", version_for(model), "\nloss ", name(model.loss), "\nl2 ",
                std::isnan(model.l2) ? "unknown" : concat(model.l2), "\nhuber_delta ",
                model.huber_delta, "\n");
  if (version_for(model) >= 2) out << (model.needs_offsets ? "offsets yes\n" : "offsets no\n");
  write_line(out, "classes", std::ssize(model.classes), [&](Index k) { return model.classes[k]; });
  out << concat("features ", model.columns(),
                model.features.empty() ? " positional\n" : " named\n");
  write_text(model, out);
  out << concat("crc32 ", checksum(model), "\n");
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
  format == ExportFormat::text ? write_text(model, out) : write_liblinear_model(model, out);
}

}  // namespace aarbcd
