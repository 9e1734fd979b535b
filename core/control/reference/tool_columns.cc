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

// The column that is named a prefix and then `part`. The first prefix that any has wins, and one
// that begins with "*" may have anything before it, as a topic's name.
std::string find_part(const CsvTable& table, const Names& prefixes, const std::string& part) {
  for (const std::string& prefix : prefixes) {
    const bool is_open = prefix.starts_with("*");
    const std::string wanted = prefix.substr(is_open ? 1 : 0) + part;
    std::vector<ColumnMatch> matches;
    for (size_t column = 0; column < table.header().size(); ++column) {
      const auto [name, unit] = without_unit(table.header()[column]);
      if (is_open ? !squeezed(name).ends_with(wanted) : squeezed(name) != wanted) continue;
      const Names words = is_open ? words_of(name) : Names{};
      matches.push_back({column, unit.empty() ? 0 : 1, {words.begin(), words.end()}});
    }
    if (const auto found = choose_column(table, matches, "the tool's " + wanted, "rename one"))
      return table.header()[*found];
  }
  return "";
}

// All of the parts under one prefix, or else those that are there under any.
Names find_parts(const CsvTable& table, const Names& prefixes, std::string_view parts) {
  const auto under = [&](const Names& tried) {
    Names found;
    for (const std::string& part : split(parts)) found.push_back(find_part(table, tried, part));
    std::erase(found, "");
    return found;
  };
  for (const std::string& prefix : prefixes) {
    if (Names found = under({prefix}); found.size() == split(parts).size()) return found;
  }
  return under(prefixes);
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
  if (given == kNone) return columns;
  const auto take = [&](const Names& prefixes, std::string_view parts) {
    columns.turn = find_parts(table, prefixes, parts);
    for (const std::string& part : columns.turn.empty() ? Names{} : split(parts)) {
      if (!find_part(table, prefixes, part).empty()) continue;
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
