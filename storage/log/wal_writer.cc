#include "storage/log/log_entry.h"
