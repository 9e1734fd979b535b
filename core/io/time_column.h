#pragma once

#include "core/io/csv.h"

namespace surestep {

struct TimeColumn {
  size_t column = 0;
  // That of the nanoseconds, where the time's own has whole seconds.
  std::optional<size_t> fraction;
  // The time is a message's own, so rows of other topics have none.
  bool is_stamped = false;
};

TimeColumn named_time_column(const CsvTable& table, const std::string& header);
// `position` is the header of a column of positions, whose topic's stamp is the best time.
TimeColumn find_time_column(const CsvTable& table, const std::string& position,
                            const std::string& remedy);

}  // namespace surestep
