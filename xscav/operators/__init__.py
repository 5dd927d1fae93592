"""One coefficient each: fields in, a kernel, a labelled result out."""
