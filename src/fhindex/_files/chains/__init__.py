"""From a file of any format to a MarkovArm: the layouts that it may have, and telling them apart."""
