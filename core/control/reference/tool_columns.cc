#include "core/control/reference/tool_columns.h"

#include <algorithm>
#include <cctype>

#include "core/base/fail.h"
#include "core/io/column_choice.h"

namespace surestep {
namespace {

// With nothing between its words.
std::string squeezed(std::string text) {
  std::erase_if(text,
                [](unsigned char letter) { return letter < 128 && std::isalnum(letter) == 0; });
  return text;
}

// The columns that are named a prefix and then `part`, each with what stands before that part. A
// prefix that begins with "*" may have anything before it, as a topic's name.
std::vector<std::pair<size_t, std::string>> named(const CsvTable& table, const std::string& prefix,
                                                  const std::string& part) {
  const bool is_open = prefix.starts_with("*");
  const std::string wanted = prefix.substr(is_open ? 1 : 0) + part;
  std::vector<std::pair<size_t, std::string>> found;
  for (size_t column = 0; column < table.header().size(); ++column) {
    const std::string name = squeezed(without_unit(table.header()[column]).first);
    if (is_open ? name.ends_with(wanted) : name == wanted)
      found.emplace_back(column, name.substr(0, name.size() - part.size()));
  }
  return found;
}

// The first prefix that any column has wins. Only those count that have all of `beside` named
// alike.
std::string find_part(const CsvTable& table, const Names& prefixes, const std::string& part,
                      const Names& beside = {}) {
  for (const std::string& prefix : prefixes) {
    std::vector<ColumnMatch> matches;
    for (const auto& found : named(table, prefix, part)) {
      const auto is_missing = [&](const std::string& other) {
        return named(table, found.second, other).empty();
      };
      if (std::ranges::any_of(beside, is_missing)) continue;
      const auto [name, unit] = without_unit(table.header()[found.first]);
      const Names words = prefix.starts_with("*") ? words_of(name) : Names{};
      matches.push_back({found.first, unit.empty() ? 0 : 1, {words.begin(), words.end()}});
    }
    if (const auto column = choose_column(table, matches, "the tool's " + part, "rename one"))
      return table.header()[*column];
  }
  return "";
}

// A set of all the parts that is named alike, or else those that are there.
Names find_parts(const CsvTable& table, const Names& prefixes, std::string_view parts) {
  Names found;
  for (const Names& beside : {split(parts), Names{}}) {
    for (const std::string& part : split(parts))
      found.push_back(find_part(table, prefixes, part, beside));
    std::erase(found, "");
    if (!found.empty()) break;
  }
  return found;
}

}  // namespace

Names find_tool_place(const CsvTable& table) {
  Names found =
      find_parts(table, {"", "tool", "tcp", "pos", "p", "*position", "*translation"}, "x y z");
  if (found.size() < 3) found.clear();
  return found;
}

ToolColumns find_tool_columns(const CsvTable& table, const Task& task) {
  using enum TurnConvention;
  const TurnConvention given = task.reference_turn;
  ToolColumns columns{find_tool_place(table), {}};
  if (columns.place.empty()) fail("{} has no columns x, y and z for the tool", table.name());
  if (given == kNone) return columns;
  const auto take = [&](const Names& prefixes, std::string_view parts) {
    columns.turn = find_parts(table, prefixes, parts);
    for (const std::string& part : columns.turn.empty() ? Names{} : split(parts)) {
      if (columns.turn.size() == split(parts).size() || !find_part(table, prefixes, part).empty())
        continue;
      fail(
          "{} has only a part of an orientation: beside {} it lacks {}{}. Add that, or set "
          "reference_turn to none",
          table.name(), excerpt(join(columns.turn)), prefixes[0], part);
    }
    return !columns.turn.empty();
  };
  const auto ask = [&](TurnConvention first, TurnConvention second, const char* choices) {
    if (given != first && given != second)
      fail("{} does not say how its orientation in {} is to be read; set reference_turn to {}",
           table.name(), excerpt(join(columns.turn)), choices);
    return given;
  };
  if (take({"q", "quat", "quaternion", "*orientation", "*rotation"}, "w x y z")) return columns;
  if (take({""}, "roll pitch yaw")) {
    columns.convention = kRollPitchYaw;
  } else if (take({"r"}, "x y z")) {
    columns.convention = ask(kRotationVector, kRollPitchYaw, "rotvec, as a UR has it, or to rpy");
  } else if (find_part(table, {"q"}, "4").empty() && take({"q", "quat"}, "0 1 2 3") &&
             ask(kScalarFirst, kScalarLast, "wxyz or xyzw") == kScalarLast) {
    std::rotate(columns.turn.begin(), columns.turn.begin() + 3, columns.turn.end());
  }
  return columns;
}

}  // namespace surestep
