// Entry points for libFuzzer. Each takes any bytes, and must neither crash nor hang. Checksums are
// made valid first, or no input would get past them.
#pragma once

#include "base/bytes.h"

namespace barefs::ftl {

void fuzz_header(ByteView input);
void fuzz_journal_record(ByteView input);
void fuzz_summary_part(ByteView input);
void fuzz_bitmap(ByteView input);

// The input is a list of changes to a used FTL's structures. It is then mounted, read and written.
void fuzz_mount(ByteView input);

// The first byte chooses among the above.
void fuzz_any(ByteView input);

}  // namespace barefs::ftl
