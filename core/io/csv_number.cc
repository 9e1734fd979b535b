#include "core/io/csv_number.h"

#include <cmath>
#include <string>

#include "core/base/text.h"

namespace surestep {
namespace {

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
}

// Removes the spaces from "1 234 567"; false if the groups are not threes.
bool ungroup(std::string& text) {
  const size_t first = text.find(' ');
  if (first == std::string::npos) return true;
  const size_t start = text[0] == '-' || text[0] == '+' ? 1 : 0;
  const size_t end = std::min(text.find('.'), text.size());
  if (first <= start || first > start + 3 || first > end || text[start] == '0' ||
      (end - first) % 4 != 0)
    return false;
  for (size_t i = first; i < text.size(); ++i) {
    if ((text[i] == ' ') != (i < end && (i - first) % 4 == 0)) return false;
  }
  std::erase(text, ' ');
  return true;
}

}  // namespace

std::optional<double> parse_cell(std::string_view cell, char decimal_mark) {
  std::optional<double> value = decimal_mark == '.' ? parse_number(cell) : std::nullopt;
  if (!value && cell.size() < 400) {
    std::string text(cell);
    replace_all(text, "\u2212", "-");
    for (const char* group : {"\u00A0", "\u202F", "\u2019", "'", decimal_mark == '.' ? "," : "."}) {
      replace_all(text, group, " ");
    }
    replace_all(text, ",", ".");
    if (ungroup(text)) value = parse_number(text);
  }
  return value && std::isfinite(*value) ? value : std::nullopt;
}

}  // namespace surestep
