#pragma once

#include <array>

#include "core/base/option.h"
#include "core/io/column_meaning.h"
#include "core/io/time_column.h"

namespace surestep {

// Finds a recording's columns by the joints' names and the words that recorders use.

// Where one joint's quantity stands.
struct Channel {
  // One column. Or, where each row names its joints as a JointState does, pairs of a column of
  // values and the column that has their joint's name.
  std::vector<std::pair<size_t, std::optional<size_t>>> columns;
  std::string word;  // by which it was found
  std::string unit;  // in lower case, if the header or a row of units gives one

  explicit operator bool() const { return !columns.empty(); }
};

class LogColumns {
 public:
  // `given` maps "time" and "JOINT.QUANTITY" to columns. `order` names the joints as the file
  // numbers them. Only a log of forces has a use for velocities, and may do without.
  LogColumns(const CsvTable& table, const Names& joints, const Settings& given, const Names& order,
             TableKind kind, bool ignores_velocity = false);

  const Channel& channel(size_t joint, Quantity quantity) const { return found_[joint][quantity]; }
  const TimeColumn& time() const { return time_; }
  std::string unit_of(size_t column) const;
  // 1 if the first row holds units.
  size_t first_row() const { return first_row_; }
  // Whether any column was told from others by its number alone.
  bool is_numbered() const { return numbered_; }
  // The columns that are neither the time nor in a channel.
  Names unused() const;
  // A value per row from first_row() on, and NaN where there is none.
  Vector values(size_t joint, Quantity quantity) const;

 private:
  void find_time(const Settings& given, TableKind kind);

  const CsvTable& table_;
  Names slots_;  // by joint: the name that the file's rows give it
  std::vector<std::array<Channel, kQuantities>> found_;
  TimeColumn time_;
  size_t first_row_ = 0;
  bool numbered_ = false;
};

}  // namespace surestep
