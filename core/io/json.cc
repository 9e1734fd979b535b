#include "core/io/json.h"

#include <algorithm>

namespace surestep {
namespace {

std::string compact(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

void print(const Json& value, std::size_t depth, std::string& text) {
  const bool flat =
      value.is_array() && std::all_of(value.begin(), value.end(),
                                      [](const Json& entry) { return entry.is_primitive(); });
  if (flat || value.is_primitive() || value.empty()) {
    text += compact(value);
    return;
  }
  text += value.is_array() ? '[' : '{';
  for (auto entry = value.begin(); entry != value.end(); ++entry) {
    text.append(entry == value.begin() ? "\n" : ",\n").append(2 * depth + 2, ' ');
    if (value.is_object()) text += compact(entry.key()) + ": ";
    print(*entry, depth + 1, text);
  }
  text.append("\n").append(2 * depth, ' ').append(value.is_array() ? "]" : "}");
}

}  // namespace

Json parse_document(std::string_view text, const std::string& name) {
  Json document;
  try {
    // The library copies values recursively, so depth must be limited here.
    document = Json::parse(text, [&](int depth, Json::parse_event_t, Json&) {
      if (depth > 16) fail("{} is nested more deeply than any Surestep file", name);
      return true;
    });
  } catch (const Json::exception& error) {
    fail("{} is not valid JSON: {}", name, std::string_view(error.what()).substr(0, 200));
  }
  if (!document.is_object() || !document.contains("format") || !document["format"].is_number()) {
    fail("{} is not a Surestep file: it has no \"format\" number", name);
  }
  const double format = document["format"];
  const bool is_fit = document.contains("residual"),
             has_model = is_fit || document.contains("nominal");
  if (format != kFormat && !(has_model && format == kServoFormat) &&
      !(is_fit && (format == kResidualFormat || format == kIdentifiedFormat))) {
    fail("{} has format {}, which this release does not read in such a file; use a newer Surestep",
         name, compact(document["format"]));
  }
  return document;
}

std::string document_text(const Json& document) {
  std::string text;
  print(document, 0, text);
  return text + "\n";
}

}  // namespace surestep
