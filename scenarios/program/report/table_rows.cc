#include "scenarios/program/report/table_rows.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {

TableCell TableCell::of_setting(std::string column, const std::string& value, const Unit& unit) {
  TableCell cell(std::move(column), value);
  Names words = split(value);
  for (std::string& word : words) {
    const std::optional<double> number = parse_number(word);
    if (!number) return cell;
    if (unit.scale != 1) word = fmt::format("{:.12g}", unit.shown(*number));
  }
  cell.text = join(words, " ");
  cell.unit = unit;
  return cell;
}

TableCell TableCell::of_promise(std::string column, double value, const Unit& unit) {
  TableCell cell(std::move(column), value, unit);
  if (std::isinf(value)) cell.text = "withdrawn";
  return cell;
}

std::vector<Names> tabulate(const std::vector<TableRow>& rows) {
  std::vector<Names> table(rows.size() + 1);
  for (size_t column = 0; !rows.empty() && column < rows[0].size(); ++column) {
    std::vector<Unit> units;
    bool has_value = false;
    for (const TableRow& row : rows) {
      const TableCell& cell = row[column];
      if (cell.text == kNoValue) continue;
      has_value = true;
      if (!cell.unit.symbol.empty() && std::ranges::count(units, cell.unit) == 0)
        units.push_back(cell.unit);
    }
    if (!has_value) continue;
    table[0].push_back((units.size() == 1 ? units[0] : Unit{}).label(rows[0][column].heading));
    for (size_t k = 0; k < rows.size(); ++k) {
      const TableCell& cell = rows[k][column];
      const bool says_unit =
          units.size() > 1 && !cell.unit.symbol.empty() && parse_number(cell.text);
      table[k + 1].push_back(says_unit ? cell.text + " " + cell.unit.symbol : cell.text);
    }
  }
  return table;
}

std::string text_table(const std::vector<Names>& rows) {
  std::vector<size_t> widths;
  for (const Names& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], row[k].size());
  }
  std::string text;
  for (const Names& row : rows) {
    for (size_t k = 0; k < row.size(); ++k)
      text += k == 0 ? fmt::format("  {:<{}}", row[k], widths[k])
                     : fmt::format("  {:>{}}", row[k], widths[k]);
    text += "\n";
  }
  return text;
}

}  // namespace surestep
