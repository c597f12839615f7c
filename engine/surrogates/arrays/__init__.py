"""The model of an array output, which predicts its entries and then reduces them as the limit state does."""
