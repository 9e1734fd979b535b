#pragma once

#include <cstdint>
#include <optional>

#include "core/base/text.h"
#include "core/io/files.h"

namespace surestep {

inline constexpr size_t kMostCsvRows = 5'000'000;
inline constexpr size_t kMostCsvColumns = 2000;

// A table with a header, as people and spreadsheets save it. The separator, the decimal mark and
// any title above the header are detected. A cell is read as a number only when its column is asked
// for.
class CsvTable {
 public:
  // `text` is decoded already; `name` is for messages.
  CsvTable(std::string text, std::string name);
  static CsvTable read(const Path& path) { return {read_text(path), path.string()}; }

  const std::string& name() const { return name_; }
  const Names& header() const { return header_; }
  size_t rows() const { return rows_.size(); }

  // An exact match, or else the only one that ignores case.
  std::optional<size_t> find(const std::string& column) const;
  size_t require(const std::string& column) const;
  bool has_any_number(size_t column) const;
  // These name the file, line and column of any cell that is not a finite number.
  Vector numbers(size_t column) const;
  Matrix numbers(const Names& columns) const;
  // The same with NaN for a cell that is empty or says NaN, from row `first` on.
  Vector numbers_or_blanks(size_t column, size_t first) const;
  std::string_view text(size_t row, size_t column) const { return cell(rows_[row], column); }
  size_t line(size_t row) const { return rows_[row].line; }
  // The column "time", which must rise over at least two rows.
  Vector times() const;

 private:
  struct Row {
    std::uint32_t first_cell, cells, line;
  };

  void tokenise(std::string text);
  void take_header();
  std::string_view cell(const Row& row, size_t column) const;
  char decimal_mark(size_t column) const;
  size_t numeric_cells(const Row& row) const;
  friend struct CsvTokeniser;

  CsvTable() = default;

  std::string name_;
  char separator_ = ',';
  std::string cell_text_;
  std::vector<std::uint32_t> cell_ends_;
  std::vector<Row> rows_;  // blank ones are left out
  Names header_;
};

// One line of CSV. A spreadsheet would run text such as "=1+1", so that gets an apostrophe in
// front, which CsvTable takes off again in a header.
std::string csv_line(const Names& cells);
std::string csv_line(ConstSpan numbers);

}  // namespace surestep
